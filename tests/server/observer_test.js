import assert from "node:assert/strict";
import process from "node:process";
import fc from "fast-check";
import { startHost, type } from "../support/hosts.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

/** Whatever of this service runs is noted in `ran`. Each value that is redacted has HUSH in it. */
const SERVICE = `
import { createServer } from "node:http";
import { inspect } from "node:util";
const ran = [];
const trap = (name, result) => function () { ran.push(name); return result; };
const handler = new Proxy({}, { get: (_, name) => (...args) => (ran.push("proxy " + name), Reflect[name](...args)) });
const proxy = (target) => new Proxy(target, handler);
const getter = (owner, key) => Object.defineProperty(owner, key, { get: trap("get " + String(key), 1), enumerable: true, configurable: true });
const HOOKS = ["toString", "valueOf", "toJSON", "then", Symbol.toPrimitive, Symbol.iterator, inspect.custom, Symbol.for("Deno.customInspect")];
const rigged = (owner) => {
  for (const key of HOOKS) Object.defineProperty(owner, key, { value: trap(String(key), "x"), enumerable: true });
  for (const key of ["lazy", Symbol.toStringTag, Symbol.match]) getter(owner, key);
  return owner;
};
class Cache extends Map { get size() { return trap("size", 0)(); } }
for (const key of ["get", "has", "keys", "values", "entries", Symbol.iterator]) Cache.prototype[key] = trap("Cache method");
class List extends Array { static get [Symbol.species]() { return trap("species", Array)(); } }
class Order { total = 5; password = "HUSH1"; pay() { ran.push("pay"); } get tax() { return trap("tax", 1)(); } }
const revoked = Proxy.revocable({}, {});
revoked.revoke();
const captured = {};
Error.captureStackTrace(captured);
const error = Object.assign(new TypeError("boom", { cause: proxy({}) }), { token: "HUSH2", code: 7 });
const state = {
  cache: new Map([["a", { total: 40 }], ["apiToken", "HUSH3"]]),
  sub: new Cache([["a", new Order()]]),
  orders: [new Order(), new Order()],
  list: getter(List.of(1, rigged({}), proxy([])), 1),
  set: rigged(new Set([1, new Order()])),
  config: { db: { host: "h", secret: { inner: "HUSH4" } }, Authorization: "HUSH5", [Symbol("token")]: "HUSH6" },
  odd: rigged({ a: 1 }), proxied: proxy({ a: 1 }), heir: Object.create(proxy({ a: 1 })), revoked: revoked.proxy,
  fn: rigged(trap("fn")), callable: proxy(trap("callable")), date: rigged(new Date(0)), pattern: rigged(/a/g),
  bytes: getter(rigged(Buffer.from("ab")), "length"), boxed: rigged(new String("ab")), promise: Promise.resolve(new Order()),
  error, masked: getter(getter(new Error("m"), "message"), "name"), fresh: new Error("f"), captured,
  text: "a,b", big: Array.from({ length: 3000 }, (_, at) => at),
  wide: new Map(Array.from({ length: 150 }, (_, at) => [at, at])),
};
state.config.loop = state.config;
errors.add(error, trap("binding"));
const mine = new Set(Object.values(state));
for (const [type, keys] of [[Map, ["get", "has", "keys", "entries"]], [Set, ["has", "values"]], [Array, ["slice", "map", "filter", "join", "includes"]], [Date, ["getTime", "toISOString"]]]) {
  for (const key of keys) {
    const original = type.prototype[key];
    type.prototype[key] = function (...args) {
      if (isMine(this)) ran.push("patched " + key);
      return Reflect.apply(original, this, args);
    };
  }
}
function isMine(value) { for (const each of mine) if (each === value) return true; }
const picture = () => inspect([Object.keys(state), [...state.cache], state.orders, state.config.db, state.big, state.pattern.lastIndex], { customInspect: false, depth: 5 });
const http = createServer((_, response) => response.end()).listen(0, "127.0.0.1");
const local = 1;
await serve({
  shell: true,
  context: getter(state, "computed"),
  target: { depth: 3 },
  binding: (code) => eval(code),
  print: (value) => void (value?.total && ran.push("print option")),
  commands: {
    audit: () => JSON.stringify({ ran: ran.join(), picture: picture() }),
    hook() {
      Error.prepareStackTrace = trap("prepareStackTrace", "hooked");
      for (const type of [Array, Map, Error, Date, BigInt]) {
        for (const key of ["toJSON", inspect.custom]) type.prototype[key] = trap("inherited hook");
      }
    },
    port: () => String(http.address().port),
    peek: { observers: true, run: async ({ args, evaluate, print }) => print((await evaluate(args)).value) },
    fail: { observers: true, run() { throw error; } },
  },
  ...OPTIONS,
});`;

async function start(t, runtime, options = "{}") {
  const host = await startHost(t, runtime, SERVICE.replace("OPTIONS", options));
  const [operator, observer] = [await host.connect(), await host.connect({ readOnly: true })];
  return { operator, observer, audit: async () => JSON.parse(await type(operator, "audit")) };
}

const NAMES =
  ("cache sub orders list set config odd proxied heir revoked fn callable date pattern " +
    "bytes boxed promise error masked fresh captured text computed this _ lastError()").split(" ");
const KEYS = ("a total tax lazy size length password db secret token stack message name cause " +
  "constructor __proto__ prototype loop error line 0 1 2").split(" ");
const CALLS = ("get has keys values entries slice at join includes indexOf split getTime " +
  "toISOString toString pay clear push set call").split(" ");
const OPERATORS = "+ - * ** < >= == != === && || ?? in instanceof = , |".split(" ");

const pick = (words) => fc.constantFrom(...words);
const made = (make, ...parts) => fc.tuple(...parts).map((each) => make(...each));
const { expression } = fc.letrec((tie) => {
  const any = tie("expression"), key = pick(KEYS);
  return {
    expression: fc.oneof(
      { maxDepth: 3, depthSize: "medium" },
      { weight: 5, arbitrary: pick([...NAMES, '"a"', '"apiToken"', "1", "null"]) },
      { weight: 3, arbitrary: made((a, k) => `(${a})?.["${k}"]`, any, key) },
      made((a, b) => `(${a})[${b}]`, any, any),
      made((a, name, b) => `(${a}).${name}(${b})`, any, pick(CALLS), fc.oneof(pick([""]), any)),
      made(
        (a, name, body) => `[...${a}].${name}(x => (${body}))`,
        any,
        pick(["map", "filter", "find", "some"]),
        fc.oneof(any, key.map((k) => `x["${k}"]`), pick(["x", "x + 1", "x == 1", "x()"])),
      ),
      made((a, op, b) => `(${a}) ${op} (${b})`, any, pick(OPERATORS), any),
      made(
        (form, a) => form.replace("@", () => a),
        pick("-(@)|`${@}`|[@]|({ v: @ })|({ ...@ })|delete (@).a|await (@)|new (@)".split("|")),
        any,
      ),
    ),
  };
});

const ROUTES = [
  ...["data", "json", "text", "raw"].map((as) => (code) => ["eval", { code, as }]),
  ...["", "ls ", "cd ", "peek "].map((start) => (code) => ["input", { line: start + code }]),
  (code) => ["complete", { text: `${code}.` }],
];

testOnEach("an observer reads, but runs nothing and changes nothing", async (t, runtime) => {
  const { operator, observer, audit } = await start(t, runtime);
  const before = await audit();
  assert.deepEqual(before.ran, "");

  await t.step("the subset gives JavaScript's answers", async () => {
    for (
      const [code, value] of [
        ['cache.get("a").total + cache.size', 42],
        ["orders.filter(({ total }) => total > depth).map((o, at) => `${at}:${o.total}`)", [
          "0:5",
          "1:5",
        ]],
        ["big.slice(-2).reduce((sum, n) => sum + n, 0)", 5997],
        ['[...cache].map(([key]) => key).join("+")', "a+apiToken"],
        ['text.split(",").at(-1).toUpperCase()', "B"],
        ["config.none?.a.b() ?? config.db.keys()", ["host", "secret"]],
        ["{ n: sub.size, b: bytes.length, has: set.has(1), t: date.getTime() }", {
          n: 1,
          b: 2,
          has: true,
          t: 0,
        }],
        ["orders[0]", { total: 5, password: "[redacted]" }],
        ["cache", new Map([["a", { total: 40 }], ["apiToken", "[redacted]"]])],
        ["[pattern, date, proxied, fn]", [/a/g, new Date(0), "[Proxy]", "[Function (anonymous)]"]],
      ]
    ) assert.deepEqual(await observer.evaluate(code), value, code);
    assert.equal(await type(observer, "orders[0]"), "Order { total: 5, password: [redacted] }");
    assert.match(await type(observer, "wide"), /^Map\(150\) \{[^]*50 more items/);
    assert.match(await type(observer, "big"), /2900 more items/);
    assert.match(await type(observer, "config"), /loop: \[Circular/);
    assert.match(await type(observer, "wtf?"), /TypeError: boom\n +at [^]*token: \[redacted\]/);
    assert.match(await type(observer, "ls orders[0]"), /total[^]*tax[^]*pay[^]*redacted:\s+pass/);
    assert.match(await type(observer, "config.none.a"), /^TypeError: Cannot read properties/);
    assert.match(await type(observer, "1 +"), /^SyntaxError/);
    assert.equal(await type(observer, "fail"), "TypeError: boom");
    assert.doesNotMatch(await type(observer, "help"), /trace|audit/);
    await type(observer, "cd config.db");
    assert.equal(await observer.evaluate("host"), "h");
    await type(observer, "cd /");
    const { candidates } = await observer.request("complete", { text: 'cache.get("a").t' });
    assert.deepEqual(candidates, ["total"]);
  });

  await t.step("all else is refused in one line", async () => {
    const lines =
      `local; process; globalThis; computed; orders[0].tax; orders[0].pay(); fn(); odd + 1;
      proxied.a; heir.a; cache.clear(); depth = 1; let a; false && depth++; /a/; orders.map(fn);
      orders[0].password; config["Author" + "ization"]; cache.get("apiToken"); cd config.db.secret;
      cache.values().includes("x"); orders.some(({ password }) => password > "A"); 2n ** 99999n;
      config.db.entries().map(([, v]) => v.inner); peek fn(); audit; trace fn; heap; show-source fn;
      watch logs; watch errors; watch app.mjs:1; watch requests --if fn = 1; profile --heap --force;
      .echo; ^hello`;
    for (const line of lines.split(/;\s+/)) {
      const refusal = { code: "auth", message: /^An observer cannot .*\.$/ };
      await assert.rejects(observer.request("input", { line }), refusal, line);
    }
    await assert.rejects(observer.call("fn"), { code: "auth" });
  });

  await t.step("time and memory are bounded", async () => {
    const code = "big.some(a => big.some(b => big.some(c => false)))";
    await assert.rejects(observer.request("eval", { code }, { stretch: 30 }), {
      code: "timeout",
      message: /for 30 ms. Ask for less/,
    });
    await assert.rejects(observer.evaluate("big.reduce(s => s + s, text)"), { code: "memory" });
    await assert.rejects(observer.evaluate("1+".repeat(9000)), { code: "too-large" });
    assert.match(await type(observer, `ls "${"\\".repeat(200)}`), /SyntaxError/);
  });

  await t.step("whatever is typed", async () => {
    await type(operator, "hook");
    async function ask(code, route) {
      const reply = await observer.request(...route(code)).catch((error) => {
        assert.match(error.code, /^(auth|threw|unsupported)$/, error.message);
        return { text: error.message };
      });
      const shown = `${reply.text} ${reply.candidates} ${new TextDecoder().decode(reply.data)}`;
      assert.doesNotMatch(shown, /HUSH|Printing threw|Inspecting \w+ threw/, code);
    }
    const untouched = async (note) => assert.deepEqual(await audit(), before, note);
    for (const name of [...NAMES, "fresh.stack", "captured.stack", "1 +", "wtf?", "fail"]) {
      for (const route of ROUTES) await ask(name, route);
      await type(observer, "cd /");
      assert.deepEqual((await audit()).ran, "", name);
    }
    const property = fc.asyncProperty(expression, pick(ROUTES), async (code, route) => {
      await ask(code, route);
      await untouched(code);
    });
    const { PRYEM_TEST_RUNS: runs = 300, PRYEM_TEST_SEED: seed = 16 } = process.env;
    await fc.assert(property, { numRuns: Number(runs), seed: Number(seed), endOnFailure: true });
  });
});

test("redact takes names and patterns, also for the requests that are watched", async (t) => {
  const { operator, observer } = await start(t, "node", `{ redact: ["X-Tenant", /^tot/g] }`);
  const order = { total: "[redacted]", password: "HUSH1" };
  assert.deepEqual(await observer.evaluate("orders"), [order, order]);
  const url = `http://127.0.0.1:${await type(operator, "port")}`;
  let shown = "";
  const line = `watch requests -n 1 --if path === "/b" && headers.host.length > depth`;
  const watching = observer.request("input", { line }, { onOutput: (text) => shown += text });
  await eventually(() => shown.includes("Watching"));
  for (const path of ["/a", "/b?total=HUSH&page=2"]) {
    await (await fetch(url + path, { headers: { "x-tenant": "HUSH" } })).text();
  }
  await watching;
  assert.match(shown, /GET \/b\?total=\*\*\*&page=2[^]*x-tenant: \*\*\*/);
  assert.doesNotMatch(shown, /HUSH|GET \/a/);
}, { needs: ["node"] });
