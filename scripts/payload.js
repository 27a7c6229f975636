// The server as files that need no packages, which `pryem run` and `pryem attach` load into a
// program. A build embeds them, and the command line from source makes them when it needs them.
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, stop } from "esbuild";

/** Node runs this file too, so it cannot take this from tools.ts. */
export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** @returns {Promise<Record<string, string>>} The files' texts, by name. */
export async function payload() {
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: { preload: "src/cli/inject/preload.ts", attached: "src/cli/inject/attached.ts" },
    outdir: "payload",
    write: false,
    bundle: true,
    splitting: true,
    minifyWhitespace: true,
    format: "esm",
    platform: "node",
    target: "node20",
    supported: { "import-attributes": true },
    // A server never opens a store, and the others are optional add-ons of `ws`.
    external: ["@redis/client", "bufferutil", "utf-8-validate"],
    // The CommonJS packages ask for built-in modules. Most files have no need to load that.
    banner: {
      js:
        `let $pryem_require;const require=(name)=>($pryem_require??=$pryem_createRequire(import.meta.url))(name);import{createRequire as $pryem_createRequire}from"node:module";`,
    },
    logLevel: "error",
  });
  await stop();
  return Object.fromEntries(outputFiles.map(({ path, text }) => [basename(path), text]));
}

/** Writes a main module that holds the payload, in a new folder. Gives the module's path. */
export async function writeMain() {
  mkdirSync(join(ROOT, "build"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, "build", "main-"));
  writeFileSync(join(folder, "payload.js"), `export default ${JSON.stringify(await payload())};\n`);
  writeFileSync(
    join(folder, "main.js"),
    `import { main } from "../../src/cli/main.ts";\n` +
      `void main(async () => (await import("./payload.js")).default);\n`,
  );
  return join(folder, "main.js");
}
