import assert from "node:assert/strict";
import { startHost, type } from "../support/hosts.js";
import { testOnEach } from "../support/test.js";

const HOST = `
  const context = (() => {
    class Vault {
      #secret = 42; #inner = new Map([["a", 1]]); #odd = -0; #big = 10n; #none;
      get #trap() { throw new Error("ran"); }
      constructor(label) { this.label = label; }
    }
    class Safe extends Vault {}
    class Request { mine = true; }
    class Unused {}
    const hidden = [new Vault("one"), new Safe("two"), new Request(), Unused];
    new Vault("garbage");
    function makeCounter(step) { let count = 5; return () => [count += step, hidden]; }
    const counter = makeCounter(2);
    return { vault: hidden[0], counter, bound: counter.bind(null) };
  })();
  await serve({ context });`;

testOnEach("instances, closure and ls reach state that has no name", async (t, runtime) => {
  const host = await startHost(t, runtime, HOST);
  const session = await host.connect();
  assert.match(await type(session, "instances Vault"), /^2 instances of Vault:\n {2}_\[0\] /);
  assert.deepEqual(await session.evaluate("_.map((each) => each.label).sort()"), ["one", "two"]);
  assert.match(await type(session, "instances vault.constructor"), /^2 instances/);
  assert.match(await type(session, "instances Request"), /mine: true/);
  assert.equal(await type(session, "instances Unused"), "No Unused is alive.");
  assert.match(
    await type(session, "instances Nothing"),
    /No class in this process is called Nothing/,
  );
  assert.match(await type(session, "instances vault.label"), /not a class/);

  for (const name of ["counter", "bound"]) {
    assert.match(
      await type(session, `closure ${name}`),
      /^Closure \(makeCounter\):\n {2}step +2\n {2}count +5\n[^]*hidden/,
    );
  }
  assert.equal(await session.evaluate("_.hidden[0] === vault"), true);
  assert.equal(await type(session, "closure Math.max"), "It has captured no variables.");
  assert.match(await type(session, "closure 1"), /not a function/);
  await type(session, "closure vault");
  assert.equal(await session.evaluate(`_.inner.get("a")`), 1);

  const fields = (await type(session, "ls vault")).split("#private fields:")[1].trim().split(
    /\s\s+/,
  ).sort();
  assert.deepEqual(fields, [
    "#big = 10n",
    "#inner = Map(1) { 'a' => 1 }",
    "#none = undefined",
    "#odd = -0",
    "#secret = 42",
  ]);
  await type(session, "cd vault");
  assert.equal(await type(session, "ls -g secret"), "#private fields:\n  #secret = 42");
  assert.equal(await session.evaluate(`require("node:inspector").url()`), undefined);
  assert.doesNotMatch(host.stderr, /Debugger/);
}, { runtimes: ["deno", "node"] });

testOnEach("each says in one line what is missing", async (t, runtime) => {
  const session = await (await startHost(t, runtime, HOST)).connect();
  for (const line of ["instances Vault", "closure counter"]) {
    assert.match(
      await type(session, line),
      /^\w+ needs the inspector, and Bun has no in-process inspector.$/,
    );
  }
  assert.match(
    await type(session, "ls vault"),
    /label[^]*#private fields:\n {2}\(not shown: Bun has no/,
  );
}, { runtimes: ["bun"] });
