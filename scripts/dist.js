// Builds dist/, the content of the npm package. npm runs this with Node alone, as `prepare`;
// `deno task dist` runs it with Deno. `--no-types` leaves the declarations as they are.
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { build, stop } from "esbuild";
import { ROOT, writeMain } from "./payload.js";

const DIST = join(ROOT, "dist");
const LIBRARY = {
  mod: "src/mod.ts",
  client: "src/client/mod.ts",
  broker: "src/broker/mod.ts",
  register: "src/register.ts",
};
const BUNDLING = {
  absWorkingDir: ROOT,
  bundle: true,
  format: "esm",
  platform: "node",
  packages: "external",
};

/**
 * esbuild gives a file of its own to each set of modules that the same entries reach, and Node
 * takes about a millisecond a file. Where everything else imports all that a service loads at
 * start-up, that much stays in one file.
 */
async function startUpInOneFile() {
  const { metafile: { inputs } } = await build({
    ...BUNDLING,
    entryPoints: [LIBRARY.mod],
    metafile: true,
    write: false,
    logLevel: "silent",
  });
  const early = new Set([LIBRARY.mod]);
  for (const name of early) {
    for (const { path, kind, external } of inputs[name].imports) {
      if (kind === "import-statement" && !external) early.add(path);
    }
  }
  const paths = new Set([...early].map((name) => join(ROOT, name)));
  const line = `import ${JSON.stringify(join(ROOT, LIBRARY.mod))};`;
  const load = ({ path }) =>
    paths.has(path) ? undefined : { contents: `${readFileSync(path)}\n${line}`, loader: "ts" };
  return { name: "start-up", setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, load) };
}

async function buildScripts() {
  const entry = await writeMain();
  process.on("exit", () => rmSync(dirname(entry), { recursive: true }));
  await build({
    ...BUNDLING,
    entryPoints: { ...LIBRARY, main: entry },
    outdir: DIST,
    // One copy of each module's state for all entries, and late imports stay late.
    splitting: true,
    plugins: [await startUpInOneFile()],
    target: "node20",
    // `import(name, options)` typed at the prompt is passed on as it is.
    supported: { "import-attributes": true },
    logLevel: "warning",
    // The demo's direct eval and the imports typed at the prompt are meant to stay dynamic.
    logOverride: { "direct-eval": "silent", "unsupported-dynamic-import": "silent" },
  });
  await stop();
  const main = join(DIST, "main.js");
  writeFileSync(main, `#!/usr/bin/env node\n${readFileSync(main, "utf8").replace(/^#!.*\n/, "")}`);
  chmodSync(main, 0o755);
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
  const { diagnostics } = program.emit();
  if (diagnostics.length === 0) return;
  throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
}

const types = !process.argv.includes("--no-types");
for (const name of existsSync(DIST) ? readdirSync(DIST) : []) {
  if (types || name !== "types") rmSync(join(DIST, name), { recursive: true });
}
await buildScripts();
if (types) await buildTypes();
