// Packs the library as inert text with a small loader. Each `import()` in the source starts a part,
// which is compiled on first use. So a bundler has nothing to break, and nothing is read late.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { basename, join, relative } from "node:path";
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

/**
 * What a server runs before anyone connects. These parts stay plain, since inflating needs
 * `node:zlib`. The others are deflated, which makes them a third as long and far quicker to skip.
 */
const IDLE = [
  SERVICE.mod,
  SERVICE.register,
  SERVICE.preload,
  "src/server/fleet/link.ts",
  "src/server/fleet/listing.ts",
  "src/auth/proof.ts",
  "src/broker/broker.ts",
];

/** cborg looks at `process` as it loads, to choose `Buffer`. On Deno that look costs 3 MB. */
const leanCborg = {
  name: "lean-cborg",
  setup: (build) =>
    build.onLoad({ filter: /cborg.lib.byte-utils\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace("useBuffer = ", "$&!globalThis.Deno && "),
    })),
};

/**
 * Makes the library's other files import `serve()`, so that what it needs is one part. As three
 * dozen, it would take a service's start-up 6 to 12 ms longer. `inject` would do the same, but
 * through CommonJS packages, and then every constant is wrapped and read by a getter.
 */
async function oneCore() {
  const { metafile: { inputs } } = await build({
    ...BUNDLING,
    entryPoints: [LIBRARY.mod],
    packages: "external",
    outdir: "parts",
    write: false,
  });
  const core = new Set([LIBRARY.mod]);
  for (const file of core) {
    for (const { path, kind, external } of inputs[file].imports) {
      if (!external && kind === "import-statement") core.add(path);
    }
  }
  const line = `\nimport ${JSON.stringify(join(ROOT, LIBRARY.mod))};`;
  function load({ path }) {
    const file = relative(ROOT, path).replaceAll("\\", "/");
    if (!file.startsWith("src/") || core.has(file)) return;
    return { contents: readFileSync(path, "utf8") + line, loader: "ts" };
  }
  return { name: "one-core", setup: (build) => build.onLoad({ filter: /\.ts$/ }, load) };
}

const nameOf = (path) => basename(path, ".js");

/** The names of the parts that `entries` can load, without the imports that are `isLeftOut`. */
function reachable(outputs, entries, isLeftOut = () => false) {
  const byName = new Map(Object.entries(outputs).map(([path, output]) => [nameOf(path), output]));
  const found = new Set(entries);
  for (const name of found) {
    for (const each of byName.get(name).imports) {
      if (!each.external && !isLeftOut(each)) found.add(nameOf(each.path));
    }
  }
  return [...found];
}

/** All ASCII, which engines keep at a byte a character, and with no comment that tools act on. */
function literal(text, isPlain) {
  if (!isPlain) return `"${deflateRawSync(text, { level: 9 }).toString("base64")}"`;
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
    plugins: [leanCborg, await oneCore()],
    outdir: "parts",
    write: false,
    // Names stay, since they reach the user and mark pryem's own frames.
    minifyWhitespace: true,
    // A runtime prints the whole line of an uncaught error.
    lineLimit: 200,
  });
  if (outputFiles.some(({ text }) => /__esm\(\{\s*"src\//.test(text))) {
    throw new Error("esbuild has wrapped pryem's modules for a `require`, which slows them all.");
  }
  const parts = await toFunctions(outputFiles.map(({ path, text }) => [nameOf(path), text]));
  parts.set("loader", String(openParts));
  const id = createHash("sha256").update([...parts.values()].join()).digest("hex").slice(0, 16);
  const { outputs } = metafile;
  const partOf = (source) =>
    nameOf(Object.keys(outputs).find((path) => outputs[path].entryPoint === source));
  const idle = reachable(outputs, IDLE.map(partOf), ({ kind }) => kind === "dynamic-import");
  // An engine skips over the body of a method, where it would parse that of a short arrow.
  const isPlain = (name) => name === "loader" || idle.includes(name);
  const row = (name) => `"${name}"() { return ${literal(parts.get(name), isPlain(name))}; },\n`;
  const table = (names) => `{\n${names.map(row).join("")}}`;

  const isRedis = ({ path }) => outputs[path].entryPoint?.startsWith(REDIS);
  const service = reachable(outputs, Object.keys(SERVICE), isRedis);
  const extras = Object.keys(others).map((entry) => [
    entry,
    table(reachable(outputs, [entry]).filter((name) => !service.includes(name))),
  ]);
  const texts = table(["loader", ...service]);
  return {
    // It keeps the loader too, for a global object that is frozen. The texts stand outside of every
    // function, or the engine would scan them again for each that it compiles.
    open: `((texts, loader) => (makeRequire) => ` +
      `loader ??= (${openParts})("${id}", texts, makeRequire))(${texts})`,
    extras: Object.fromEntries(extras),
    metafile,
  };
}
