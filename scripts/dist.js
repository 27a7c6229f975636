// Builds dist/, the content of the npm package. npm runs this with Node alone, as `prepare`;
// `deno task dist` runs it with Deno. `--no-types` leaves the declarations as they are.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import process from "node:process";
import { build, stop, transform } from "esbuild";
import { licences } from "./pack/licences.js";
import { BUNDLING, LIBRARY, pack, ROOT } from "./pack/mod.js";
import { bundlePage } from "./page.js";
import { PAYLOAD_ENTRIES, writeMain } from "./payload.js";

const DIST = join(ROOT, "dist");

const declared = (path) => path.replace(/\.ts$/, ".d.ts");

function write(name, text, mode) {
  const path = resolve(DIST, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text, { mode });
}

/**
 * Writes an entry in its three forms. They name `createRequire` in a way that no bundler follows.
 * Only a Node before 20.16 needs it, and importing `node:module` would cost Deno 8 MB.
 */
function writeEntry(entry, names, hasExtra) {
  const extra = JSON.stringify(`./${entry}_parts.cjs`);
  const load = (module) =>
    `open(${module ? `() => Reflect.get(${module}, "createRequire")(process.execPath)` : ""})` +
    `${hasExtra ? ".add(extra)" : ""}.load("${entry}")`;
  const denoTypes = declared(LIBRARY[entry].replace("src", "./types/deno"));
  const lines = (...all) => `${all.filter(Boolean).join("\n")}\n`;
  for (const [file, module] of [[`${entry}.js`, "Module"], [`${entry}.deno.js`]]) {
    write(
      file,
      lines(
        module ? `import Module from "node:module";` : `// @ts-self-types="${denoTypes}"`,
        `import open from "./parts.js";`,
        hasExtra && `import extra from ${extra};`,
        `${names.length ? `export const { ${names.join(", ")} } = ` : ""}${load(module)};`,
      ),
    );
  }
  write(
    `${entry}.cjs`,
    lines(
      `"use strict";`,
      `const open = require("./parts.cjs");`,
      hasExtra && `const extra = require(${extra});`,
      `const entry = ${load(`require("node:module")`)};`,
      ...names.map((name) => `exports.${name} = entry.${name};`),
    ),
  );
}

async function buildLibrary() {
  const { client, broker } = LIBRARY;
  const { open, extras, metafile } = await pack({ client, broker });
  // Twice, because importing CommonJS would cost every service a scan of all this text.
  write("parts.js", `export default ${open};\n`);
  write("parts.cjs", `module.exports = ${open};\n`);
  for (const entry of Object.keys(LIBRARY)) {
    if (extras[entry]) write(`${entry}_parts.cjs`, `module.exports = ${extras[entry]};\n`);
    writeEntry(entry, metafile.outputs[`parts/${entry}.js`].exports, entry in extras);
  }
  return metafile;
}

/** The command line is ordinary modules: nobody bundles it, and its demo shows its own source. */
async function buildCommand(assets) {
  const main = await writeMain(
    `
    import { readFileSync } from "node:fs";
    const parts = readFileSync(new URL("../parts.js", import.meta.url), "utf8");
    export default { ...${JSON.stringify(PAYLOAD_ENTRIES)}, "parts.js": parts };`,
    assets,
  );
  process.on("exit", () => rmSync(dirname(main), { recursive: true }));
  const { metafile, outputFiles } = await build({
    ...BUNDLING,
    // The MCP SDK cannot do without it, as the Redis client can.
    external: BUNDLING.external.filter((name) => name !== "@opentelemetry/api"),
    entryPoints: { main },
    outdir: join(DIST, "cli"),
    write: false,
  });
  // The CommonJS packages ask for built-in modules.
  const banner = `import { createRequire as $pryem_createRequire } from "node:module";\n` +
    `const require = $pryem_createRequire(import.meta.url);\n`;
  for (const { path, text } of outputFiles) {
    // Names that start with $pryem mark frames, and libraries have none.
    const minifying = { minifyWhitespace: true, minifyIdentifiers: !text.includes("$pryem") };
    const code = text.length > 100_000
      ? (await transform(text, { ...minifying, keepNames: minifying.minifyIdentifiers })).code
      : text;
    write(path, text.includes("Dynamic require of") ? banner + code : code);
  }
  // Node has this function from 20.16 on.
  write(
    "cli/old_node.js",
    `import { createRequire } from "node:module";\n` +
      `process.getBuiltinModule ??= createRequire(import.meta.url);\n`,
  );
  const imports = `import "./cli/old_node.js";\nimport "./cli/main.js";\n`;
  write("main.js", `#!/usr/bin/env node\n${imports}`, 0o755);
  return metafile;
}

async function buildTypes() {
  const { default: ts } = await import("typescript");
  const program = ts.createProgram(Object.values(LIBRARY).map((path) => join(ROOT, path)), {
    declaration: true,
    emitDeclarationOnly: true,
    // `deno check` is the type check; this only writes down what it has accepted.
    noCheck: true,
    strict: true,
    allowImportingTsExtensions: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ESNext,
    lib: ["lib.esnext.d.ts"],
    types: ["node"],
    typeRoots: [join(ROOT, "node_modules", "@types")],
    rootDir: join(ROOT, "src"),
    outDir: join(DIST, "types"),
  });
  const texts = new Map();
  const { diagnostics } = program.emit(undefined, (path, text) => texts.set(resolve(path), text));
  if (diagnostics.length) {
    throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
  }
  // Only what the entries' declarations refer to.
  const needed = new Set(
    Object.values(LIBRARY).map((path) => declared(join(DIST, "types", relative("src", path)))),
  );
  for (const path of needed) {
    let text = texts.get(path);
    write(path, text);
    for (const { fileName } of ts.preProcessFile(text).importedFiles) {
      if (!fileName.startsWith(".")) continue;
      needed.add(declared(join(dirname(path), fileName)));
      text = text.replaceAll(`"${fileName}"`, `"${declared(fileName)}"`);
    }
    // Outside node_modules Deno wants each file's real name, which `tsc` refuses.
    write(join("types", "deno", relative(join(DIST, "types"), path)), text);
  }
  // Both kinds of module can import CommonJS declarations, so one set serves both.
  write("types/package.json", `{ "type": "commonjs" }\n`);
}

const types = !process.argv.includes("--no-types");
for (const name of existsSync(DIST) ? readdirSync(DIST) : []) {
  if (types || name !== "types") rmSync(join(DIST, name), { recursive: true });
}
const page = await bundlePage();
write(
  "LICENSES.md",
  licences(await buildLibrary(), await buildCommand(page.assets), page.metafile),
);
await stop();
if (types) await buildTypes();
