// The server as files that need no packages, which `pryem run` and `pryem attach` load into a
// program. A build embeds them, and the command line from source makes them when it needs them.
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stop } from "esbuild";
import { webAssets } from "./page.js";
import { pack, ROOT } from "./pack/mod.js";

/** `node:module` is costly on Deno, so only an old Node loads it. */
const OPEN = `import open from "./parts.js";
const old = globalThis.Deno || process.getBuiltinModule ? undefined : await import("node:module");
const { load } = open(() => old.createRequire(import.meta.url));
`;

/** The files that go beside the package's parts.js. */
export const PAYLOAD_ENTRIES = {
  "preload.js": `${OPEN}load("preload", import.meta);\n`,
  "attached.js": `${OPEN}export const { attach } = load("attached", import.meta);\n`,
};

/** @returns {Promise<Record<string, string>>} The files' texts, by name. */
export async function payload() {
  const { open } = await pack();
  await stop();
  return { ...PAYLOAD_ENTRIES, "parts.js": `export default ${open};\n` };
}

/**
 * Writes a main module in a new folder, and gives its path. `source` is a module whose default
 * export is the payload; by default it holds all of it. `assets` are the files of the web page.
 *
 * @param {string} [source]
 * @param {object} [assets]
 */
export async function writeMain(source, assets) {
  source ??= `export default ${JSON.stringify(await payload())};\n`;
  assets ??= await webAssets();
  mkdirSync(join(ROOT, "build"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, "build", "main-"));
  writeFileSync(join(folder, "payload.js"), source);
  writeFileSync(join(folder, "page.js"), `export default ${JSON.stringify(assets)};\n`);
  writeFileSync(
    join(folder, "main.js"),
    `import { main } from "../../src/cli/main.ts";\n` +
      `void main(async () => (await import("./payload.js")).default,\n` +
      `  async () => (await import("./page.js")).default);\n`,
  );
  return join(folder, "main.js");
}
