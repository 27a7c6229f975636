import { builtin } from "./builtin.ts";
import { deno } from "./deno.ts";

export type Runtime = "deno" | "bun" | "node";

const versions: Partial<Record<Runtime, string>> = deno?.version ??
  builtin("node:process").versions;

/** The runtime of this process. Only modules in this folder branch on it. */
export const runtime: Runtime = versions.deno ? "deno" : versions.bun ? "bun" : "node";

/** Such as `deno 2.9.6`. */
export const runtimeLabel: string = `${runtime} ${versions[runtime]}`;

/** As `process.platform` names it. */
export const platform: string = deno?.build.os.replace("windows", "win32") ??
  builtin("node:process").platform;
