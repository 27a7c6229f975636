import { inspect, types } from "node:util";
import { runtime } from "./runtime.ts";

/** What a promise holds. Node gives a primitive only as `text`. */
export interface PromiseState {
  state: "pending" | "fulfilled" | "rejected" | "unknown";
  value?: unknown;
  text?: string;
}

// deno-lint-ignore no-explicit-any
const { Deno, Bun } = globalThis as any;

/** Reads a promise without waiting for it or marking its rejection as handled. */
export function peekPromise(promise: object, maxLength: number): PromiseState {
  if (runtime === "bun") return { state: Bun.peek.status(promise), value: Bun.peek(promise) };
  if (runtime === "deno") {
    const details = Deno[Deno.internal]?.core?.getPromiseDetails?.(promise);
    if (!details) return { state: "unknown" };
    return {
      state: (["pending", "fulfilled", "rejected"] as const)[details[0]],
      value: details[1],
    };
  }
  const [first, second] = eavesdrop(promise, { maxStringLength: maxLength });
  if (first?.text === "<pending>") return { state: "pending" };
  if (!first) return { state: "unknown" };
  // The result is formatted first, and the mark of a rejection after it.
  return { state: second?.text === "<rejected>" ? "rejected" : "fulfilled", ...first };
}

/**
 * What is behind any proxies, reached without running a trap: null for a revoked proxy, and the
 * proxy itself where the runtime does not tell.
 */
export function unproxy(value: object): object | null {
  let target = value;
  for (let hops = 0; hops < 100 && types.isProxy(target); hops++) {
    try {
      Array.isArray(target);
    } catch {
      return null;
    }
    const inner = runtime === "deno"
      ? Deno[Deno.internal]?.core?.getProxyDetails?.(target)?.[0]
      : eavesdrop(target, { showProxy: true })[0]?.value;
    if (!inner) break;
    target = inner;
  }
  return target;
}

/**
 * Only `util.inspect` can see into these objects on Node, and it has no budget. So this lets it open
 * `root` alone: its test for cycles is told that every object inside was seen already, which hands
 * them over unformatted. Only the state of this one call is touched.
 */
function eavesdrop(root: object, options: object): { value?: unknown; text?: string }[] {
  const found: { value?: unknown; text?: string }[] = [];
  let listening = false;
  let opened = false;
  function stylize(this: { seen?: unknown[] }, text: string): string {
    if (listening) {
      if (!/^(\[Circular|<ref |Proxy)/.test(text)) found.push({ text });
    } else if (this?.seen) {
      listening = true;
      this.seen.includes = (value) => {
        if (value === root && !opened) return !(opened = true);
        found.push({ value });
        return true;
      };
    }
    return text;
  }
  const quiet = { customInspect: false, colors: false, getters: false, showHidden: false };
  const bounds = { depth: 100, breakLength: Infinity, maxArrayLength: 2, showProxy: false };
  // The null is formatted first, which is the moment to start listening.
  const whole = inspect([null, root], { ...quiet, ...bounds, ...options, stylize } as object);
  // The note on a cut string is added after `stylize` has seen the string.
  const [first] = found;
  if (first?.text) {
    const rest = whole.slice(whole.indexOf(first.text) + first.text.length);
    first.text += /^\.\.\. \d+ more characters?/.exec(rest)?.[0] ?? "";
  }
  return found;
}
