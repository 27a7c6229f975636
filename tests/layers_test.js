import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ROOT } from "../scripts/tools.ts";
import { test } from "./support/test.js";

/** A file imports only from its own layer and from those before it. */
const LAYERS =
  `version.ts errors.ts runtime/ text/safe.ts settings.ts text/ protocol/ transport/ auth/ eval/
  diagnostics/ console/ sandbox/options.ts server/ sandbox/ broker/ client/ mod.ts register.ts
  mcp/ web/ cli/`
    .split(/\s+/);
const layerOf = (name) => LAYERS.findIndex((layer) => name.startsWith(layer));

const SRC = join(ROOT, "src");
const files = readdirSync(SRC, { recursive: true }).filter((name) => name.endsWith(".ts"))
  .map((name) => {
    const text = readFileSync(join(SRC, name), "utf8").replace(/^\s*(\/\*[^]*?\*\/|\/\/.*)/gm, "");
    const paths = text.matchAll(/(?:from |import\(\s*|new URL\()"(\.[^"]+\.[jt]s)"/g);
    const imports = Array.from(paths, ([, path]) => relative(SRC, join(SRC, dirname(name), path)));
    return { name, text, imports };
  });

test("imports point one way, and never out of src", () => {
  const against = files.flatMap(({ name, imports }) => {
    assert.ok(layerOf(name) >= 0, `${name} is in no layer`);
    return imports.filter((each) => layerOf(each) < 0 || layerOf(each) > layerOf(name))
      .map((each) => `${name} -> ${each}`);
  });
  // A server loads these late: the sandbox's side of a session, and the broker that it may host.
  assert.deepEqual(against.sort(), [
    "server/connections/accept.ts -> sandbox/host/access.ts",
    "server/fleet/link.ts -> broker/broker.ts",
  ]);
});

test("no files import each other in a circle, not even for types", () => {
  const importsOf = new Map(files.map(({ name, imports }) => [name, imports]));
  const clear = new Set();
  function follow(path) {
    const name = path.at(-1);
    assert.equal(path.indexOf(name), path.length - 1, path.slice(path.indexOf(name)).join(" -> "));
    if (clear.has(name)) return;
    for (const next of importsOf.get(name) ?? []) follow([...path, next]);
    clear.add(name);
  }
  for (const { name } of files) follow([name]);
});

test("no two classes share a name", () => {
  const names = files.flatMap(({ text }) =>
    text.match(/(?<=^(export )?(abstract )?class )\w+/gm) ?? []
  );
  assert.deepEqual(names.filter((name, at) => names.indexOf(name) !== at), []);
});

test("evaluation knows no socket, and only the command line touches a terminal", () => {
  for (const { name, text } of files) {
    if (name.startsWith("eval/")) assert.doesNotMatch(text, /"node:(net|tls)"|\/transport\//, name);
    if (!name.startsWith("cli/")) {
      assert.doesNotMatch(text, /setRawMode|"node:(tty|readline)"/, name);
    }
  }
});
