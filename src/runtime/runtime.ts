import process from "node:process";

export type Runtime = "deno" | "bun" | "node";

/** The runtime of this process. Only modules in this folder branch on it. */
export const runtime: Runtime = process.versions.deno
  ? "deno"
  : process.versions.bun
  ? "bun"
  : "node";

/** Such as `deno 2.9.6`. */
export const runtimeLabel: string = `${runtime} ${process.versions[runtime]}`;
