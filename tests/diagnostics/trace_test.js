import assert from "node:assert/strict";
import { startHost, type } from "../support/hosts.js";
import { testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

const HOST = `
  import * as path from "node:path";
  class Cart {
    #items = [];
    add(item) { if (!item) throw new RangeError("no item"); return this.#items.push(item); }
    async pay(ms, fail) {
      await new Promise((resolve) => setTimeout(resolve, ms));
      if (fail) throw new Error("declined");
      return "paid";
    }
    get size() { return this.#items.length; }
  }
  const cart = new Cart(), other = new Cart(), promise = new Promise(() => {});
  const api = { same: () => promise, Cart, id: (value) => value };
  function tax(amount) { return amount / 5; }
  const fixed = () => 1, originals = [Cart.prototype.add, api.id, tax];
  const seen = { unhandled: [], inspected: 0 };
  process.on("unhandledRejection", (error) => seen.unhandled.push(error.message));
  const queue = [];
  const jobs = {
    checkout: function checkout() { cart.add("tea"); },
    drop() { cart.pay(1, true); },
    burst() { for (let at = 0; at < 1e5; at++) api.id(at); seen.burst = true; },
    fancy() { api.id({ [Symbol.for("nodejs.util.inspect.custom")]: () => seen.inspected++, get a() { seen.inspected++; } }); },
  };
  setInterval(() => queue.splice(0).forEach((name) => jobs[name]()), 2);
  const frozen = Object.freeze({ f() {} }), proxy = new Proxy({ f() {} }, {});
  const untouched = () => [Cart.prototype.add, api.id, tax].every((each, at) => each === originals[at]) && !Object.hasOwn(cart, "add");
  await serve({ binding: (code) => eval(code), limits: { stretch: 300 } });`;

/** Starts a trace, and waits until it is in place. */
async function tracing(session, line) {
  const stop = new AbortController(), self = { text: "", stop: () => stop.abort() };
  self.done = type(session, line, { signal: stop.signal, onOutput: (text) => self.text += text })
    .then((last) =>
      (self.text + last).replace(/^[\d:.]+Z | \([\d.e-]+ m?s\)$/gm, "").split("\n").slice(1)
    );
  await eventually(() => /^Tracing/.test(self.text), { what: () => self.text });
  return self;
}

testOnEach("trace shows live calls, and changes nothing", async (t, runtime) => {
  const host = await startHost(t, runtime, HOST);
  const [watcher, actor] = [await host.connect(), await host.connect()];
  const check = (name, line, code, expected) =>
    t.step(name, async () => {
      const { done } = await tracing(watcher, line);
      await actor.evaluate(code);
      assert.deepEqual((await done).slice(0, -1), expected);
      assert.equal(await actor.evaluate("untouched()"), true);
    });

  await check(
    "results and throws, of one object alone",
    "trace cart.add -n 2",
    `other.add("x"); cart.add({ a: [1] }); try { cart.add() } catch {}`,
    [
      "cart.add({ a: [ 1 ] }) => 1",
      "cart.add() threw RangeError: no item",
    ],
  );
  await check(
    "async calls",
    "trace Cart#pay -n 2",
    "await other.pay(1); await cart.pay(5, true).catch(() => {})",
    [
      "Cart#pay(1) => 'paid'",
      "Cart#pay(5, true) rejected Error: declined",
    ],
  );
  await check(
    "--slower",
    "trace cart.pay --slower 400ms -n 1",
    "await Promise.all([cart.pay(1), cart.pay(450)])",
    ["cart.pay(450) => 'paid'"],
  );
  await check(
    "--if",
    "trace api.id --if args[0].n > 1 && result.n < 3 -n 1",
    "api.id(); [1, 3, 2].forEach((n) => api.id({ n }))",
    [
      runtime === "bun"
        ? "--if threw, which counts as false: TypeError: undefined is not an object (evaluating 'args[0].n')"
        : "--if threw, which counts as false: TypeError: Cannot read properties of undefined (reading 'n')",
      "api.id({ n: 2 }) => { n: 2 }",
    ],
  );
  await check("a variable", "trace tax -n 1", "tax(10)", ["tax(10) => 2"]);
  await check(
    "a constructor",
    "trace api['Cart'] -n 1",
    "if (!(new api.Cart() instanceof Cart)) throw 1",
    ["api['Cart']() => Cart {}"],
  );

  await t.step("--stack names the caller", async () => {
    const { done } = await tracing(watcher, "trace cart.add --stack -n 1");
    await actor.evaluate(`queue.push("checkout")`);
    assert.match((await done)[1], /at .*checkout .*app\.mjs/);
  });

  await t.step("a promise, a rejection, a name and an argument stay as they were", async () => {
    const all = await Promise.all(
      ["api.same", "cart.pay", "api.id"].map((name) => tracing(watcher, `trace ${name}`)),
    );
    assert.deepEqual(
      await actor.evaluate(
        `queue.push("drop", "fancy"); [api.same() === promise, cart.pay.name, cart.pay.length, Object.keys(cart)]`,
      ),
      [true, "pay", 2, []],
    );
    await eventually(() => /rejected/.test(all[1].text) && /Getter/.test(all[2].text));
    assert.deepEqual(await actor.evaluate("seen"), { unhandled: ["declined"], inspected: 0 });
    for (const each of all) each.stop();
  });

  await t.step("a flood is limited in rate", async () => {
    const trace = await tracing(watcher, "trace api.id -n 100000");
    await actor.evaluate(`queue.push("burst")`);
    await eventually(() => /calls were let through unseen/.test(trace.text));
    trace.stop();
    assert.ok((await trace.done).length < 210);
  });

  await t.step("two sessions share a method, and the last to go restores it", async () => {
    const second = await host.connect();
    const traces = [
      await tracing(watcher, "trace Cart#add"),
      await tracing(second, "trace Cart.prototype.add"),
      await tracing(second, "trace cart.add"),
    ];
    traces[0].stop();
    await watcher.evaluate("cart.add(7)");
    await eventually(() => traces.slice(1).every(({ text }) => text.includes("add(7)")));
    assert.equal(await actor.evaluate("untouched()"), false);
    await second.close();
    await eventually(() => actor.evaluate("untouched()"));
  });

  await t.step("a condition that spins ends the trace, and the call goes through", async () => {
    const { done } = await tracing(watcher, "trace cart.add --if (() => { for (;;); })()");
    const size = await actor.evaluate(`queue.push("checkout"); cart.size`);
    assert.match((await done).join(), /held the event loop/);
    assert.deepEqual(await actor.evaluate("[cart.size, untouched()]"), [size + 1, true]);
  });

  await t.step("what cannot be wrapped is explained", async () => {
    const reasons = {
      ...runtime === "bun" && { "frozen.f": /frozen/, fixed: /constant/ },
      "path.join": /module's exports/,
      "cart.size": /getter/,
      "proxy.f": /proxy/,
      "cart.nope": /no such method/,
      "cart.#items": /#private/,
      "seen.inspected": /not a function/,
      "cart.add()": /without calling it/,
      "cart.add -n many": /not a whole number/,
    };
    for (const [what, reason] of Object.entries(reasons)) {
      assert.match(await type(watcher, `trace ${what}`), reason, what);
    }
  });
});
