import assert from "node:assert/strict";
import { startHost, type } from "../../support/hosts.js";
import { testOnEach } from "../../support/test.js";

const coded = (code) => `Object.assign(new Error("no"), { code: "${code}" })`;

/** What is typed, and what it shows, without the frames of stacks. */
const CASES = [
  [
    `throw Object.assign(new Error("no"), { code: "23505", detail: "Key exists", hint: undefined })`,
    "Error: no\n  { code: '23505', detail: 'Key exists' }",
  ],
  [
    `throw new Error("top", { cause: new AggregateError([${coded("A")}, 5], "all") })`,
    "Error: top\nCaused by: AggregateError: all\n  Error 1 of 2: Error: no\n    { code: 'A' }\n" +
    "  Error 2 of 2: Error: 5",
  ],
  [`await Promise.any([Promise.reject(${coded("A")})])`, /Error 1 of 1: Error: no\n +\{ code: 'A'/],
  [
    `throw new AggregateError(Array(1e5).fill(1))`,
    /20 of 100000: Error: 1\n {2}… 99980 more errors$/,
  ],
  [
    `{ const e = new AggregateError([], "a"); e.errors.push(e); e.cause = e; throw e }`,
    /^.*\n.*1 of 1.*$/,
  ],
  [
    `throw Object.assign(new Error("no"), { errors: [{ path: "a" }] })`,
    /errors: \[ \{ path: 'a' \} \]/,
  ],
  [`throw Object.assign(new Error("no"), { body: "x".repeat(1e7) })`, /^[^]{1,4200}$/],
  [
    `throw Object.defineProperty(new Error("no"), "a", { enumerable: true, get() { for (;;); } })`,
    /a: \[Getter\]/,
  ],
  [`throw { message: "no", status: 404 }`, "Error: no\n  { status: 404 }"],
  ["throw new Map([[1, 2]])", "Error: Map(1) { 1 => 2 }"],
  ["throw { ids: new Set([1n]) }", "Error: { ids: Set(1) { 1n } }"],
  ["throw { code: 1 }", 'Error: {"code":1}'],
  ["throw new Response(null, { status: 404 })", /^Error: Response \{\s+status: 404/],
  ["throw null", "Error: null"],
  ["console.dir({ a: { b: 1 } }, { depth: 0 })", "{ a: [Object] }\nundefined"],
  ["console.dir([[[[[[[1]]]]]]], { depth: null })", "[ [ [ [ [ [ [ 1 ] ] ] ] ] ] ]\nundefined"],
  ["console.dir([[[[[[[1]]]]]]], null)", "[ [ [ [ [ [Array] ] ] ] ] ]\nundefined"],
  ["({ get then() { for (;;); } })", "{ then: [Getter] }"],
];

testOnEach("what is thrown shows its fields and members, and dir its depth", async (t, runtime) => {
  const session = await (await startHost(t, runtime)).connect();
  for (const [line, expected] of CASES) {
    const shown = (await type(session, line)).replace(/\n +at .*/g, "");
    if (typeof expected === "string") assert.equal(shown, expected, line);
    else assert.match(shown, expected, line);
  }
  const cycle = "const box = {}; box.event = new CustomEvent('a', { detail: box })";
  const event = await session.evaluate(cycle);
  assert.equal(event.detail.event, event);
});
