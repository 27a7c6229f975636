// Packs the library as inert text with a small loader. Each `import()` in the source starts a part,
// which is compiled on first use. So a bundler has nothing to break, and nothing is read late.
import { createHash } from "node:crypto";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { deflateRawSync } from "node:zlib";
import { build } from "esbuild";
import { toFunctions } from "./convert.js";
import { openParts } from "./loader.js";

/** Node runs this file too, so it cannot take this from tools.ts. */
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The package's entries. */
export const LIBRARY = {
  mod: "src/mod.ts",
  register: "src/register.ts",
  client: "src/client/mod.ts",
  broker: "src/broker/mod.ts",
};

/** What may run in a service. */
const SERVICE = {
  mod: LIBRARY.mod,
  register: LIBRARY.register,
  sandbox: "src/sandbox/helper/sandbox_entry.ts",
  preload: "src/cli/inject/preload.ts",
  attached: "src/cli/inject/attached.ts",
};

/** A broker inside a service never opens this store, so only the broker's entry carries it. */
const REDIS = "src/broker/stores/redis/";

export const BUNDLING = {
  absWorkingDir: ROOT,
  bundle: true,
  splitting: true,
  metafile: true,
  format: "esm",
  platform: "node",
  target: "node20",
  // Optional add-ons of `ws` and of the Redis client.
  external: ["bufferutil", "utf-8-validate", "@node-rs/xxhash", "@opentelemetry/api"],
  // `import(name, options)` typed at the prompt is passed on as it is.
  supported: { "import-attributes": true },
  // The licences are gathered in one file.
  legalComments: "none",
  logLevel: "warning",
  // The demo's direct eval and the imports typed at the prompt are meant to stay dynamic.
  logOverride: { "direct-eval": "silent", "unsupported-dynamic-import": "silent" },
};

/** Larger parts are libraries that load late. Deflated, they cost an idle service a quarter. */
const LARGE = 60_000;

const nameOf = (path) => basename(path, ".js");

/** The names of the parts that `entries` can load, without those whose source `isLeftOut`. */
function reachable(outputs, entries, isLeftOut = () => false) {
  const byName = new Map(Object.entries(outputs).map(([path, output]) => [nameOf(path), output]));
  const found = new Set(entries);
  for (const name of found) {
    for (const { path, external } of byName.get(name).imports) {
      if (!external && !isLeftOut(outputs[path].entryPoint ?? "")) found.add(nameOf(path));
    }
  }
  return [...found];
}

/** All ASCII, which engines keep at a byte a character, and with no comment that tools act on. */
function literal(text) {
  if (text.length > LARGE) return `"${deflateRawSync(text, { level: 9 }).toString("base64")}"`;
  const escape = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(/[\u007f-\uffff]|(?<=source)[MU](?=appingURL|RL)/g, escape);
}

/**
 * Gives `open`, the text of a function that takes `makeRequire` and gives the loader of a service's
 * parts; `extras`, the text of the further parts of each entry in `others`; and esbuild's
 * `metafile`.
 */
export async function pack(others = {}) {
  const { outputFiles, metafile } = await build({
    ...BUNDLING,
    entryPoints: { ...SERVICE, ...others },
    external: [...BUNDLING.external, ...others.broker ? [] : ["@redis/client"]],
    outdir: "parts",
    write: false,
    // Names stay, since they reach the user and mark pryem's own frames.
    minifyWhitespace: true,
    // A runtime prints the whole line of an uncaught error.
    lineLimit: 200,
  });
  const parts = await toFunctions(outputFiles.map(({ path, text }) => [nameOf(path), text]));
  parts.set("loader", String(openParts));
  const id = createHash("sha256").update([...parts.values()].join()).digest("hex").slice(0, 16);
  const table = (names) =>
    `{\n${names.map((name) => `"${name}": () => ${literal(parts.get(name))},\n`).join("")}}`;

  const { outputs } = metafile;
  const service = reachable(outputs, Object.keys(SERVICE), (source) => source.startsWith(REDIS));
  const extras = Object.keys(others).map((entry) => [
    entry,
    table(reachable(outputs, [entry]).filter((name) => !service.includes(name))),
  ]);
  const texts = table(["loader", ...service]);
  return {
    // It keeps the loader too, for a global object that is frozen.
    open:
      `((loader) => (makeRequire) => loader ??= (${openParts})("${id}", ${texts}, makeRequire))()`,
    extras: Object.fromEntries(extras),
    metafile,
  };
}
