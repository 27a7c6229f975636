import { testOnEach } from "../../support/test.js";
import { runChecks } from "../prompt.js";

const checks = {
  "a name is read and assigned in the first layer that has it": async ({ assert, session }) => {
    const binding = new Function("let a = 'b', b = 'b'; return (code) => eval(code)")();
    const context = { a: "c", b: "c", c: "c", fetch: "c", code: "c" };
    const target = { a: "t", c: "t", d: "t", performance: "t", toString: () => "t" };
    const { scope, gives } = session({ binding, context, target });
    scope.entered.push({ a: "e" });
    await gives("a + b + c + d + fetch + performance + code + toString()", "ebctctct");
    await gives("a = b = c = d = 1; self.a", 1);
    assert.deepEqual([binding("a + b"), context.c, target.c, target.d], ["b1", 1, "t", 1]);
    await gives("let d = 2; d", 2);
    assert.equal(target.d, 1);
  },
  "a closure's variables behave as they do in it": async ({ assert, session }) => {
    const binding = new Function(`const fixed = 1, navigator = 2; let later = Promise.resolve(3);
      return (code) => eval(code); let never`)();
    const { gives, throws, attempt } = session({ binding, context: { never: 0, navigator: 0 } });
    await gives("[navigator, await later]", [2, 3]);
    assert.ok((await attempt("later")).value instanceof Promise);
    await throws("fixed = 2", /^TypeError/);
    await throws("never", /^ReferenceError/);
  },
  "methods get their object, and plain functions none": async ({ assert, session }) => {
    const target = new Map([[1, 2]]);
    const { scope, gives, call } = session({ target, context: { deep: { target } } });
    await gives("get(1) + size + this.size + eval('get(1)')", 6);
    await gives("function f() { 'use strict'; return this }; f()", undefined);
    assert.deepEqual(await call("deep.target.get", 1), { value: 2 });
    assert.match((await call("get(1)")).error.message, /not a name/);
    assert.match((await call("deep.no.no")).error.message, /deep.no.no is not a function/);
    scope.entered.push("abc");
    await gives("[this, self, length, toUpperCase()]", ["abc", "abc", 3, "ABC"]);
  },
  "entering a captured closure gives its variables and this": async ({ session, Captured }) => {
    const { scope, gives } = session({ target: { t: 1 } });
    const capture = new Function("'use strict'; let v = 2; return (code) => eval(code)");
    scope.entered.push(new Captured(capture.call({ m: 3 })));
    await gives("v++; [t, v, m, this.m]", [1, 3, 3, 3]);
    scope.entered[0] = new Captured(capture());
    await gives("[v, self]", [2, { t: 1 }]);
  },
  "nothing leaks to the host or another session": async ({ assert, session }) => {
    const before = Object.keys(globalThis);
    const one = session();
    await one.gives("fresh = 1; var v; { function f() {} } class C {} eval('fresh + 1')", 2);
    await one.throws("_ + nope", /nope/);
    await one.gives("[_, _ex_.name]", [2, "ReferenceError"]);
    await session().gives("typeof fresh + typeof f + _", "undefinedundefinedundefined");
    assert.deepEqual(Object.keys(globalThis), before);
    one.scope.close();
  },
  "peeking runs no getter or trap": ({ assert, session }) => {
    const context = Object.defineProperty({ plain: 1 }, "lazy", { get: assert.fail });
    const { scope } = session({ context });
    assert.deepEqual(["plain", "lazy", "Map", "nope"].map((name) => scope.peek(name)), [
      { value: 1 },
      { opaque: true },
      { value: Map },
      undefined,
    ]);
    scope.entered.push(new Proxy({}, new Proxy({}, { get: assert.fail })));
    assert.deepEqual(scope.peek("plain"), { opaque: true });
  },
};

const patch = {
  "toString is patched only while a session needs it": async ({ assert, session }) => {
    const { toString } = Function.prototype;
    const [one, two] = [session(), session()];
    await one.gives("1", 1);
    assert.equal(Function.prototype.toString, toString);
    await one.gives("String((a) => a / b)", "(a) => a / b");
    await two.attempt("function f() { return g }");
    one.scope.close();
    one.scope.close();
    await two.gives("`${f}`", "function f() { return g }");
    two.scope.close();
    assert.equal(Function.prototype.toString, toString);
  },
};

testOnEach("names", (t, runtime) => runChecks(t, runtime, { ...patch, ...checks }));
