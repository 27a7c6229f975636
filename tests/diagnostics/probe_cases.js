// One host and one list of cases, for the quick suite and for each pinned Node.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { startHost, type } from "../support/hosts.js";
import { scratch } from "../support/processes.js";
import { eventually } from "../support/wait.js";

const FILES = {
  "shop.mjs": `let rate = 2;
export class Cart { #id = 7; items = []; get id() { return this.#id; } }
export function price(order, cart) {
  const net = order.count * rate;
  order.total = net; cart.items.push(net);
  const later = 1;
  debugger;

  return net + later;
}
export function spin() { for (;;); }
export function hot(n) {
  return n + 1;
}
export async function refuse(user) {
  const reason = "no " + user;
  throw new RangeError(reason);
}
export function parse(text) {
  try { return JSON.parse(text); } catch (failure) { return failure.name; }
}
export const routes = new Map().set("/", (request) => request.url);`,
  "legacy.cjs": `const fee = 3;\nexports.add = function (sum) {\n  return sum + fee;\n};`,
  "tax.ts": `interface Bill {\n  sum: number;\n}\n\ntype Rate = number;\n
export function tax(bill: Bill, rate: Rate): number {
  const due: number = bill.sum * rate;

  if (due < 0) throw new Error("negative");
  return due;
}`,
};

/** Starts a watch, and waits until it is in place. `done` gives its lines, without their times. */
export async function watching(session, line) {
  const stop = new AbortController(), self = { text: "", stop: () => stop.abort() };
  const onOutput = (text) => self.text += text;
  self.done = type(session, line, { signal: stop.signal, onOutput }).then((last) =>
    (self.text += last).replace(/^[\d:.]+Z \S+\//gm, "").split("\n").slice(1)
  );
  await eventually(() => /^Watching/.test(self.text), { what: () => self.text });
  return self;
}

export async function probeCases(t, runtime) {
  const folder = scratch(t), at = (name) => join(folder, name);
  for (const [name, text] of Object.entries(FILES)) writeFileSync(at(name), text);
  const bundle = { entryPoints: [at("tax.ts")], outfile: at("out.mjs"), format: "esm" };
  buildSync({ ...bundle, bundle: true, sourcemap: true, minifyWhitespace: true });
  const url = (name) => JSON.stringify(pathToFileURL(at(name)));
  const host = await startHost(
    t,
    runtime,
    `
    import * as shop from ${url("shop.mjs")};
    import legacy from ${url("legacy.cjs")};
    import { tax } from ${url(runtime === "deno" ? "tax.ts" : "out.mjs")};
    const queue = [];
    setInterval(() => queue.splice(0).forEach((job) => job()), 2);
    const buy = (count) => shop.price({ count }, new shop.Cart());
    const burst = () => { for (let n = 0; n < 1e6; n++) shop.hot(n); };
    await serve({ context: { shop, legacy, tax, buy, burst, queue }, limits: { stretch: 300 } });`,
  );
  const [watcher, actor] = [await host.connect(), await host.connect()];
  if (runtime === "bun") {
    for (const what of ["shop.mjs:5", "errors"]) {
      assert.match(
        await type(watcher, `watch ${what}`),
        /^[^\n]*Bun has no in-process inspector\.$/,
      );
    }
    return;
  }
  const seen = async (line, code) => {
    const watch = await watching(watcher, line);
    await type(actor, code);
    return (await watch.done).slice(0, -1);
  };
  const check = (name, line, code, expected) =>
    t.step(name, async () => assert.deepEqual(await seen(line, code), expected));

  await check(
    "variables are shown as they were",
    "watch shop.mjs:5 -n 1",
    "queue.push(() => buy(3))",
    [
      "shop.mjs:5 order = { count: 3 }, cart = Cart { items: [] }, net = 6, rate = 2",
    ],
  );
  await t.step("cd _ enters the last hit", async () => {
    await type(watcher, "cd _");
    assert.equal(await type(watcher, "net * rate"), "12");
    assert.match(await type(watcher, "ls"), /net/);
    await type(watcher, "cd /");
  });
  await check(
    "an expression and --if see that moment",
    "watch shop.mjs:5 [order.total, cart.id, net] --if order.count > 1 && !order.total -n 1",
    "buy(1), buy(2)",
    ["shop.mjs:5 => [ undefined, 7, 4 ]"],
  );
  await check(
    "CommonJS, this and arguments",
    "watch legacy.cjs:3 [fee, arguments[0], typeof this.add] -n 1",
    "legacy.add(1)",
    [
      `legacy.cjs:3 => [ 3, 1, 'function' ]`,
    ],
  );
  await check("TypeScript", "watch tax.ts:11 -n 1", "tax({ sum: 5 }, 2)", [
    "tax.ts:11 bill = { sum: 5 }, rate = 2, due = 10",
  ]);
  await check(
    "a handler on a top-level line",
    "watch shop.mjs:22 -n 1",
    `shop.routes.get("/")({ url: 1 })`,
    ["shop.mjs:22 request = { url: 1 }"],
  );
  await t.step("an assignment is refused", async () => {
    assert.match((await seen("watch shop.mjs:5 net = 1 -n 1", "buy(1)"))[0], /threw TypeError/);
  });
  await t.step("mistakes are named", async () => {
    assert.match(await type(watcher, "watch hop.mjs:5"), /No loaded file's path ends with hop/);
    assert.match(await type(watcher, "watch shop.mjs:8"), /no code .* Try line 9\./);
    assert.match(await type(watcher, "watch shop.mjs:800"), /no code that can still run\.$/);
    assert.match(await type(watcher, "watch tax.ts:2"), /no code/);
    assert.match(await type(watcher, "watch shop.mjs:5 net +"), /SyntaxError/);
  });
  await t.step("two sessions watch one line", async () => {
    const other = await watching(await host.connect(), "watch shop.mjs:5 net -n 2");
    assert.deepEqual(await seen("watch shop.mjs:5 rate -n 1", "buy(1)"), ["shop.mjs:5 => 2"]);
    await type(actor, "buy(4)");
    assert.deepEqual((await other.done).slice(0, 2), ["shop.mjs:5 => 2", "shop.mjs:5 => 8"]);
  });
  await t.step("a hot line takes the probe off, and it comes back", async () => {
    const watch = await watching(watcher, "watch shop.mjs:13 --if n < 0 -n 1");
    await type(actor, "queue.push(burst)");
    await eventually(() => /off for/.test(watch.text));
    await eventually(async () => (await type(actor, "shop.hot(-1)"), /n = -1/.test(watch.text)), {
      timeout: 30_000,
    });
    await watch.done;
  });
  await t.step("an endless expression ends the watch, not the service", async () => {
    for (const code of ["(() => { for (;;); })()", "shop.spin()"]) {
      const watch = await watching(watcher, `watch shop.mjs:5 ${code}`);
      await type(actor, "queue.push(() => buy(1))");
      assert.match((await watch.done).join(), /held the event loop/);
    }
  });
  await t.step("errors are shown with their variables", async () => {
    const lines = await seen(
      "watch errors -n 3",
      `queue.push(() => { buy(1); shop.refuse("ann").catch(() => {}); shop.parse("{"); try { tax({ sum: -1 }, 1) } catch {} })`,
    );
    assert.match(lines[0], /^shop.mjs:17 threw (RangeError: no ann|new RangeError\(reason\))$/);
    assert.equal(lines[1], `  user = 'ann', reason = 'no ann'`);
    assert.match(lines[2], /^shop.mjs:20 (threw|caught) SyntaxError/);
    assert.equal(lines[3], `  text = '{'`);
    assert.match(lines[4], /^tax.ts:10 threw .*negative/);
    await type(watcher, "cd _");
    assert.equal(await type(watcher, "due"), "-1");
    await type(watcher, "cd /");
  });
  await t.step("errors are filtered", async () => {
    const code = `shop.refuse("bo").catch(() => {}), shop.parse("["), shop.parse("{")`;
    for (const flag of [`--if error.name === "SyntaxError" && text === "["`, "--grep Syntax"]) {
      assert.equal((await seen(`watch errors ${flag} -n 1`, code))[1], `  text = '['`);
    }
  });
  await t.step("nothing stays after Ctrl-C or a disconnect", async () => {
    const leaver = await host.connect(),
      hooks =
        "Object.getOwnPropertyNames(globalThis).filter((name) => name.startsWith('$pryem_hit')).length";
    const watch = await watching(watcher, "watch shop.mjs:5");
    await watching(leaver, "watch errors");
    assert.equal(await type(actor, hooks), "1");
    watch.stop();
    await leaver.close();
    await eventually(async () => await type(actor, hooks) === "0");
    assert.equal(await type(actor, "buy(1)"), "3");
  });
}
