import assert from "node:assert/strict";
import { open, pryem, startHost, type } from "../support/hosts.js";
import { testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

const HOST = `
  class Cart { #lines = 1; add() {} bind() { return (code) => eval(code); } }
  class Shop { #secret = 42; }
  const add = (n) => n + 1, log = console.log, queue = [];
  const cart_1 = { add }, barrel = {}, bundled = {}, open = {};
  Object.defineProperty(barrel, "add", { enumerable: true, get: function () { return cart_1.add; } });
  Object.defineProperty(bundled, "add", { enumerable: true, get: () => add });
  const getter = () => add;
  Object.defineProperty(open, "add", { enumerable: true, configurable: true, get: getter });
  const jobs = { timer: () => setTimeout(() => {}, 17), log: () => console.log("hi"), open: () => open.add(1), barrel: () => barrel.add(2) };
  setInterval(() => queue.splice(0).forEach((name) => jobs[name]()), 2);
  const restored = () => cart_1.add === add && Object.getOwnPropertyDescriptor(open, "add").get === getter;
  setInterval(() => queue.same = console.log === log, 2);
  const client = new Proxy({}, { get: () => ({ find() {} }) });
  errors.add(new Error("method"), new Cart().bind());
  (function (_) { errors.add(new Error("function"), (code) => eval(code)); })(7);
  const context = {
    jobs: [1], load: 0.5, Cart, cart: new Cart(), barrel, bundled, open, queue, restored, client,
    heir: Object.create(client), twice: (n) => add(add(n)),
  };
  await serve({ target: new Shop(), context });
  await serve({ name: "lodash", context: { _: { chunk: 1 }, Cart, cart: context.cart } });`;

testOnEach("the prompt says what it hides, and what a trace cannot see", async (t, runtime) => {
  const host = await startHost(t, runtime, HOST);
  const session = await host.connect(), inspects = runtime !== "bun";
  const hinted = new AbortController();
  let quiet = "";
  const waiting = type(await host.connect(), "trace cart.add", {
    signal: hinted.signal,
    onOutput: (text) => quiet += text,
  });

  await t.step("a command that hides a variable names the way to it", async () => {
    const note = (name) => `"${name}" is a command. ";${name}" gives the variable.\n`;
    assert.equal(await type(session, "jobs"), `${note("jobs")}No jobs.`);
    assert.equal(await type(session, ";jobs"), "[ 1 ]");
    assert.doesNotMatch(await type(session, "who"), /is a command/);
    if (runtime === "deno") {
      const { stderr } = await pryem(t, ["connect", host.url], { input: "load" });
      assert.ok(stderr.includes(note("load")), stderr);
    }
    await type(session, "const trace = 1");
    assert.ok((await type(session, "trace")).startsWith(note("trace")));
  });

  await t.step("a _ in context wins, and any other is said to be hidden", async () => {
    const other = await open(t, (await host.sees(/lodash.*listening on (\S+)/))[1]);
    await type(other, "5");
    assert.equal(await type(other, "_.chunk + _last_"), "6");
    if (inspects) assert.match(await type(other, "instances Cart"), /_last_\[0\]/);
    await type(session, "cd lastError().binding");
    assert.match(await type(session, "_"), /^"_" is the last result here/);
    assert.doesNotMatch(await type(session, "_"), /last result/);
  });

  await t.step("ls shows the #private fields of a binding's own this", async () => {
    assert.doesNotMatch(await type(session, "ls"), /#private/);
    await type(session, "cd ..");
    if (!inspects) return;
    assert.match(await type(session, "ls"), /#secret = 42/);
    const listed = await type(
      session,
      `ls lastErrors().find((e) => e.message === "method").binding`,
    );
    assert.match(listed, /#private fields:\n {2}#lines = 1$/);
  });

  await t.step("console.log and compiled exports are traced, and put back", async () => {
    const cases = [
      ["console.log", "log", "console.log('hi') => undefined"],
      ["setTimeout", "timer", ", 17) => "],
      ["open.add", "open", "open.add(1) => 2"],
      ...inspects ? [["barrel.add", "barrel", "barrel.add(2) => 3"]] : [],
    ];
    for (const [name, job, expected] of cases) {
      let text = "";
      const done = type(
        session,
        `trace ${name} -n 1${job === "timer" ? " --if args[1] === 17" : ""}`,
        { onOutput: (more) => text += more },
      );
      await Promise.race([eventually(() => text), done.then(assert.fail)]);
      await session.evaluate(`queue.push("${job}")`);
      await done;
      assert.ok(text.includes(expected), text);
    }
    await eventually(() => session.evaluate("restored() && queue.same"));
  });

  await t.step("a trace that could see nothing is refused", async () => {
    if (inspects) await type(session, "closure twice");
    const reasons = {
      ...inspects && { "_.add": /closure gives a copy/ },
      Cart: /it is a class/,
      "cart.constructor": /new does not go through/,
      "Cart#constructor": /new does not go through/,
      "client.users.find": /anew at each read/,
      "heir.users": /a proxy makes it/,
      ...!inspects && { "bundled.add": /getter that cannot be replaced.*Bun has no/ },
    };
    for (const [what, reason] of Object.entries(reasons)) {
      const signal = AbortSignal.timeout(5000);
      assert.match(await type(session, `trace ${what}`, { signal }), reason, what);
    }
  });

  await eventually(() =>
    (inspects ? /by every reference[^]*No call yet/ : /No call yet. A reference that was/).test(
      quiet,
    )
  );
  hinted.abort();
  await waiting;
});
