import { runtime } from "./runtime.ts";

/**
 * Deno assigns an enumerable global when `node:module` first loads. Where pryem is about to be
 * the cause of that, this reserves the name as one that is not enumerable.
 */
export function keepGlobalsTidy(): void {
  if (runtime !== "deno" || "nodeBootstrap" in globalThis) return;
  Reflect.defineProperty(globalThis, "nodeBootstrap", { writable: true, configurable: true });
}
