import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { open, startHost, type } from "../support/hosts.js";
import { program, start } from "../support/processes.js";
import { test, testOnEach } from "../support/test.js";

const TYPED = `
interface Item {
  price: number;
}

let touched = 0;
class Base {
  save(): void {}
  add(): void {}
}
/**
 * What a visitor buys.
 */
class Cart extends Base {
  static make(): void {}
  items = [1, 2];
  constructor() {
    super();
  }

  // The sum.
  get total(): number {
    return ++touched;
  }
  add(): void {}
}
const cart = new Cart();
const twice = (n: number): number =>
  Math.max(
    n * 2,
  );
const trap = () => void touched++;
const proxy = new Proxy(cart, { get: trap, ownKeys: trap, getPrototypeOf: trap });
function fail(order: number): void {
  const cause = new AggregateError([new Error("first"), new Error("second")], "both");
  errors.add(new Error("outer", { cause }), (code) => eval(code));
}
fail(7);
await serve({ binding: (code) => eval(code), context: { extra: 1 } });
`;
const PLAIN = TYPED.replace(/interface[^}]*}/, "\n\n").replace(/: (number|void)/g, "");

testOnEach("navigation", async (t, runtime) => {
  const [source, name] = runtime === "node" ? [PLAIN, "app.mjs"] : [TYPED, "app.ts"];
  const host = await startHost(t, runtime, source.replaceAll("\n", "\r\n"), { name });
  const session = await host.connect();
  const say = (line) => type(session, line);
  const shows = async (line, pattern) => assert.match(await say(line), pattern);

  await t.step("wtf? prefers the session's error to the recorded one", async () => {
    await shows("wtf?", /^Recorded[^]*outer[^]*Caused by: Agg[^]*2 of 2: Error: second/);
    await say("throw new RangeError('mine')");
    await shows("wtf?", /^RangeError: mine/);
  });
  await t.step("cd moves in, up, back and to the top", async () => {
    await shows("cd -", /no earlier place/);
    await shows("cd null", /null, so there is nothing to enter/);
    await say("cd cart");
    await say("cd items");
    await shows("nesting", /1 +Cart\n=> +2 +Array$/);
    await say("cd ../..");
    await shows("cd ..", /Already at the top/);
    await say("cd -");
    await shows("length", /^2$/);
    await say("cd /");
    await shows("nesting", /^=> +0 .*\(top\)$/);
  });
  await t.step("ls groups names and runs nothing", async () => {
    const expected = "fields:\n  items\nCart getters:\n  total\nCart methods:\n  add\n" +
      "Base methods:\n  save";
    assert.deepEqual([await say("ls cart"), await say("ls proxy")], [expected, expected]);
    await shows("ls Cart", /^Cart static methods:\n {2}make\nCart getters/);
    await shows("ls", /^variables:[^]*\bcart\b[^]*context:\n {2}extra/m);
    await shows("ls cart --grep ^TO", /^Cart getters:\n {2}total$/);
    await shows("ls --grep *", /not a regular expression/);
    await shows("ls new Uint8Array(5e6)", /5000000 indices are not listed/);
    await shows("ls ({ ...Array(600).fill(0) })", /100 more/);
    await shows("ls ({ '\\x1b[2J': 1 })", /\\x1b\[2J/);
    const { text } = await session.request("input", { line: "ls []", width: 40 });
    assert.ok(text.split("\n").every((line) => line.length <= 40), text);
  });
  await t.step("whereami and ls follow an entered binding", async () => {
    await shows("whereami 1", /app\.\w+:39\n\n {3}38 {2}fail\(7\);\n=> 39 {2}await serve/);
    await shows("whereami x", /not a whole number/);
    await say("cd lastError().binding");
    await shows("whereami", /=> 36 +errors\.add/);
    await shows("ls -g ^(order|cause)$", /^variables:\n {2}cause {2}order$/);
    await say("cd");
  });
  await t.step("show-source takes any function", async () => {
    await shows("show-source cart.total", /\+\+touched/);
    await shows("show-source proxy", /class Cart extends Base/);
    await shows("show-source Math.max", /built into the runtime/);
    await shows("show-source 5", /^5 is not a function/);
    await say("function mine(a) { return a + touched }");
    await shows("show-source mine", /^function mine\(a\) { return a \+ touched }$/m);
    await shows("stat Cart", /Kind: +class\nExtends: +Base/);
    await shows("touched", /^0$/);
    await shows("'$pryem_inspected' in globalThis", /false/);
  });
  await t.step("the original is shown, or else the reason", async () => {
    if (runtime === "bun") return await shows("show-doc Cart", /unknown: Bun has no/);
    const lines = source.split("\n");
    const spans = { Cart: [14, 26], "Cart#total": [22, 24], "twice.bind(1)": [28, 31] };
    for (const [what, [first, last]] of Object.entries(spans)) {
      const numbered = lines.slice(first - 1, last).map((text, at) =>
        `${first + at}  ${text}`.trimEnd()
      );
      assert.equal((await say(`show-source ${what}`)).split("\n\n")[1], numbered.join("\n"));
    }
    await shows("show-doc cart", /:14\n\nWhat a visitor buys\.$/);
    await shows("show-doc cart.total", /\n\nThe sum\.$/);
    const [, path] = /From: +(.*):14/.exec(await say("stat Cart"));
    writeFileSync(path, `\n\n${readFileSync(path, "utf8").replace("++touched", "0")}`);
    await shows("show-source cart.total", /\+\+touched[^]*has changed/);
    await shows("whereami", /has changed/);
  });
});

test("show-source follows the source map of a compiled Node app", async (t) => {
  const original = "\ufeff/** Doubles. */\r\nfunction twice(n: number) {\r\n  return n * 2;\r\n}";
  const mappings = ";AACA;AACA;AACA";
  const map = { version: 3, sources: ["shop.ts"], sourcesContent: [original], names: [], mappings };
  const comment = "//# sourceMappingURL=data:application/json;base64," +
    btoa(JSON.stringify(map).replace("\ufeff", "\\ufeff"));
  const source = "\nfunction twice(n) {\n  return n * 2;\n}\nawait serve({ context: { twice } });";
  const session = await (await startHost(t, "node", `${source}\n${comment}`)).connect();
  assert.match(
    await type(session, "show-source twice"),
    /shop\.ts:2\n\n2 .*n: number.*\n.*\n4 +}$/,
  );
  assert.match(await type(session, "show-doc twice"), /\nDoubles\.$/);
});

test("show-source names the permission that a Deno host lacks", async (t) => {
  const source = `import { serve } from "@pryem/server"; await serve({ context: { f() {} } });`;
  const command = program(t, "deno", source);
  const allowed = ["net", "env", "read", "write"].map((name) => `--allow-${name}`);
  const host = await start(t, [command[0], "run", ...allowed, command.at(-1)]);
  const [, url] = await host.sees(/listening on (\S+)/);
  assert.match(await type(await open(t, url), "show-source f"), /the server lacks --allow-sys\.$/);
});
