// The page of `pryem web`, as the three files that a browser asks for. A build embeds them, and the
// command line from source makes them when it needs them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build, stop } from "esbuild";
import { licences } from "./pack/licences.js";
import { ROOT } from "./pack/mod.js";

const PAGE = join(ROOT, "src", "web", "page");

/** Gives the `assets` by path, and esbuild's `metafile`. */
export async function bundlePage() {
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    // The page's own styles come last, so that they beat those that a library brings.
    stdin: { contents: `import "./main.tsx"; import "./style.css";`, resolveDir: PAGE },
    outfile: "app.js",
    write: false,
    bundle: true,
    metafile: true,
    minify: true,
    format: "iife",
    target: "es2022",
    jsx: "automatic",
    jsxImportSource: "preact",
    legalComments: "none",
    logLevel: "silent",
  });
  const text = (ending) => outputFiles.find(({ path }) => path.endsWith(ending)).text;
  const asset = (kind, body) => ({ type: `text/${kind}; charset=utf-8`, body });
  // An executable has no file beside it to hold them.
  const notices = licences(metafile).replace(/^/gm, "// ");
  const assets = {
    "/index.html": asset("html", readFileSync(join(PAGE, "index.html"), "utf8")),
    "/app.js": asset("javascript", `${text(".js")}${notices}\n`),
    "/app.css": asset("css", text(".css")),
  };
  return { assets, metafile };
}

/** @returns {Promise<Record<string, { type: string; body: string }>>} The files, by path. */
export async function webAssets() {
  try {
    return (await bundlePage()).assets;
  } finally {
    await stop();
  }
}
