import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ROOT } from "../scripts/tools.js";
import { test } from "./support/test.js";

/** A folder imports only from itself and from those before it. */
const LAYERS = "runtime protocol transport auth eval sandbox commands server broker client cli"
  .split(" ");
const SRC = join(ROOT, "src");
const files = readdirSync(SRC, { recursive: true }).filter((name) => /\/.*\.ts$/.test(name))
  .map((name) => ({
    name,
    layer: name.split("/")[0],
    text: readFileSync(join(SRC, name), "utf8").replace(/\/\*[^]*?\*\/|^\s*\/\/.*/gm, ""),
  }));

test("imports point one way", () => {
  const against = [];
  for (const { name, layer, text } of files) {
    assert.ok(LAYERS.includes(layer), `${name} is in no layer`);
    for (const [, path] of text.matchAll(/(?:from |import\()"(\.[^"]+)"/g)) {
      const imported = relative(SRC, join(SRC, dirname(name), path));
      if (LAYERS.indexOf(imported.split("/")[0]) > LAYERS.indexOf(layer)) {
        against.push(`${name} -> ${imported}`);
      }
    }
  }
  // The first server on a machine hosts the broker, and loads it only then.
  assert.deepEqual(against, ["server/link.ts -> broker/broker.ts"]);
});

test("evaluation knows no socket, and only the command line touches a terminal", () => {
  for (const { name, layer, text } of files) {
    if (layer === "eval") assert.doesNotMatch(text, /"node:(net|tls)"|\/transport\//, name);
    if (layer !== "cli") assert.doesNotMatch(text, /setRawMode|"node:(tty|readline)"/, name);
  }
});
