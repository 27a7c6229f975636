// A service with functions of its own, and room for typed copies: `patched.js LIBRARY`.
// Asked `["own" or "typed", NAME]`, it answers with the ms that one call takes in a hot loop.
import process from "node:process";
import { createInterface } from "node:readline";

const SAMPLE = 5;

const config = { rate: 2 };
const base = { price: (n) => n * 2, fetch: (n) => Promise.resolve(n * 2) };

// The session declares the same, before it types the source of each function below.
const VARIABLES = "let rate = 2; const { price, fetch: fetchPrice } = base";
// deno-lint-ignore prefer-const
let rate = 2;
const { price, fetch: fetchPrice } = base;

const own = {
  "`(n) => n * 2`": (n) => n * 2,
  "with a global": (n) => Math.abs(n) * 2,
  "with a session variable": (n) => n * rate,
  "with a context member": (n) => n * config.rate,
  "with a short loop": (n) => {
    let sum = 0;
    for (let at = 0; at < 10; at++) sum += at < 2 ? n : 0;
    return sum;
  },
  "a pass-through wrapper": function (...args) {
    return price.apply(this, args);
  },
  "an async wrapper": async (n) => await fetchPrice(n),
};
const typed = {};

const AsyncFunction = (async () => {}).constructor;

/** Each function gets a loop of its own: a shared call site would be slow for all, and hide costs. */
function sampler(side, name) {
  const fn = { own, typed }[side][name], waits = own[name] instanceof AsyncFunction;
  const loop = new (waits ? AsyncFunction : Function)(
    "svc, count",
    `// Engines share what they learn between equal sources: ${side} ${name}
    let sum = 0;
    for (let n = 0; n < count; n++) sum = (sum + ${waits ? "await" : ""} svc.fn(n & 1023)) | 0;
    return sum;`,
  );
  const svc = Object.create({});
  svc.fn = fn;
  let count = 1024;
  return async () => {
    for (;; count *= 2) {
      const began = performance.now(), sum = await loop(svc, count);
      const ms = performance.now() - began;
      if (sum !== (count * 1023 | 0)) throw new Error(`${side} ${name} gives wrong answers.`);
      if (ms >= SAMPLE) return ms / count;
    }
  };
}

const { serve } = await import(process.argv[2]);
const { url } = await serve({ logger: false, context: { config, base, typed } });
const inputs = Object.entries(own).map(([name, fn]) => `typed[${JSON.stringify(name)}] = ${fn}; 0`);
console.log(JSON.stringify({ url, names: Object.keys(own), inputs: [VARIABLES, ...inputs] }));

const samplers = {};
for await (const line of createInterface({ input: process.stdin })) {
  console.log(String(await (samplers[line] ??= sampler(...JSON.parse(line)))()));
}
