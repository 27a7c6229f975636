import assert from "node:assert/strict";
import { startHost, type } from "../support/hosts.js";
import { testOnEach } from "../support/test.js";

testOnEach("completion", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `let rateLimit = 5, touched = [];
    const trap = (name) => (...args) => (touched.push(name), Reflect[name](...args));
    const traps = Object.fromEntries(Reflect.ownKeys(Reflect).filter((k) => typeof k === "string").map((k) => [k, trap(k)]));
    class Cart { items = [{ sku: "a" }]; get total() { touched.push("getter"); return 1; } checkout() { touched.push("call"); } }
    const spy = new Proxy({ inner: { deep: 1 } }, traps);
    await serve({
      binding: (code) => eval(code),
      commands: { greet: { summary: "Greet.", complete: () => ["alice", "bob"], run() {} } },
      context: { cart: new Cart(), cache: new Map(), big: Array(1e6).fill(0), spy, heir: Object.create(spy), headers: { "x-id": 1 } },
    });`,
  );
  const session = await host.connect();
  const candidates = async (text) => (await session.complete(text)).candidates;
  await session.evaluate("const declaredHere = 1");
  const cases = {
    "cache.g": ["get"],
    "1 + declaredH": ["declaredHere"],
    "rateL": ["rateLimit"],
    "lastErr": ["lastError", "lastErrors"],
    "this.server.na": ["name"],
    "cart.": ["checkout", "constructor", "items", "total"],
    "cart?.items[0].s": ["sku"],
    "foo(cart['items']\n  .fil": ["fill", "filter"],
    "'text'.toUp": ["toUpperCase"],
    "[1, 2].joi": ["join"],
    "process.pi": ["pid"],
    'headers["x': ["x-id"],
    "spy.inner.d": ["deep"],
    "heir.inn": ["inner"],
    "cart!.it": ["items"],
    "cart!.items![0]!.s": ["sku"],
    "(cart as Cart).it": ["items"],
    "(cart as unknown as Map<string, () => void>)!.it": ["items"],
    "await (cart.items satisfies Item[])[0].s": ["sku"],
    "(<Box<Cart>>cart).it": ["items"],
    "((cart as any).items[0] as Item).s": ["sku"],
    'headers!["x': ["x-id"],
    'headers?.["x': ["x-id"],
    "!cart.it": ["items"],
    "(!cart).it": [],
    "(1 + cart).it": [],
    "(typeof cart).it": [],
    "wrap(cart).it": [],
    "wrap!(cart).it": [],
    "wrap<Cart>(cart).it": [],
    "cart.total.": [],
    "cart.checkout().": [],
    "cart.checkout().ca": [],
    "nothing.at.": [],
    "'cach": [],
    "// cach": [],
    "^cach": [],
    "error-h": ["error-history"],
    "help pau": ["paused"],
    "continue --": ["--all"],
    "greet a": ["alice"],
    "cd cart.it": ["items"],
  };
  for (const [text, expected] of Object.entries(cases)) {
    // Newer engines add to Map.
    const found = (await candidates(text)).filter((word) => !word.startsWith("getOrInsert"));
    assert.deepEqual(found, expected, text);
  }
  assert.equal((await session.complete("1 + cache.g")).start, 10);
  const members = await candidates("big.");
  assert.ok(members.includes("length") && members.includes("map") && members.length < 100);
  await type(session, "cd cart");
  assert.deepEqual(await candidates("checko"), ["checkout"]);
  assert.deepEqual(await session.evaluate("touched"), []);
});
