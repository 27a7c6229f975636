// Generates inputs that call the service's libraries and never end by themselves.
import fc from "fast-check";

const call = fc.constantFrom(
  `logger.info("row");`,
  `log.info({ a: 1 }, "row");`,
  `redis.del("k");`,
  `redis.pipeline().incr("n").get("n").exec();`,
  `sink.write("x");`,
  `socket.write("x");`,
  `process.stdout.write("x");`,
  `svc.later();`,
  `svc.reload();`,
  `fs.promises.stat("/");`,
  `clearTimeout(setTimeout(() => {}, 7));`,
);

/** Ways to repeat a body for ever. */
const LOOPS = [
  (body) => `for (;;) { ${body} }`,
  (body) => `while (true) { ${body} }`,
  (body) => `do { ${body} } while (true);`,
  (body) => `outer: for (;;) for (;;) { ${body} continue outer; }`,
  (body) => `for (const _ of (function* () { for (;;) yield; })()) { ${body} }`,
  (body) => `for (const _ of { [Symbol.iterator]: () => ({ next: () => ({}) }) }) { ${body} }`,
  (body) => `{ const all = Array(1e4).fill(); all.forEach(() => all.forEach(() => { ${body} })); }`,
  (body) => `(function tree(depth) { ${body} if (depth) tree(depth - 1), tree(depth - 1); })(60);`,
];

/** The same, through microtasks, which hold the event loop too. */
const ASYNC_LOOPS = [
  (body) => `for (;;) { ${body} await 0; }`,
  (body) => `for (;;) await (async () => { await 0; ${body} })();`,
  (body) => `for await (const _ of (async function* () { for (;;) yield; })()) { ${body} }`,
  (body) => `await (function again() { ${body} return Promise.resolve().then(again); })();`,
];

/** Ways to enclose code. `entered` and `left` count the typed `finally` blocks that are owed. */
const WRAPPERS = [
  (code) => `try { ${code} } catch {}`,
  (code) => `try { ${code} } catch (error) { sink.write(String(error)); }`,
  (code) => `try { entered++; ${code} } finally { left++; }`,
  (code) => `try { entered++; ${code} } finally { logger.info("leaving"); left++; }`,
  (code) => `for (;;) try { ${code} } catch {}`,
];

/** The same, for code that does not await. */
const SYNC_WRAPPERS = [
  ...WRAPPERS,
  (code) => `svc.locked(() => { ${code} });`,
  (code) => `[1, 2].forEach(() => { ${code} });`,
  (code) => `new (class { constructor() { ${code} } })();`,
  (code) => `({ get it() { ${code} } }).it;`,
  (code) => `(() => { try { ${code} } finally { return; } })();`,
];

const wrapped = (inner, wrappers) =>
  fc.tuple(inner, fc.array(fc.constantFrom(...wrappers), { maxLength: 2 }))
    .map(([code, chosen]) => chosen.reduce((code, wrap) => wrap(code), code));

const body = wrapped(
  fc.array(call, { minLength: 1, maxLength: 3 }).map((calls) => calls.join(" ")),
  SYNC_WRAPPERS,
);
const loop = (kinds) => fc.tuple(fc.constantFrom(...kinds), body).map(([kind, it]) => kind(it));

/** An input that only a stop ends. The session must have declared `entered` and `left`. */
export const endlessInput = fc.tuple(
  fc.constantFrom("", "await 0; ", "await redis.ping(); "),
  fc.oneof(
    { weight: 2, arbitrary: wrapped(loop(LOOPS), SYNC_WRAPPERS) },
    { weight: 1, arbitrary: wrapped(loop(ASYNC_LOOPS), WRAPPERS) },
  ),
).map((parts) => parts.join(""));
