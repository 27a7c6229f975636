/** Which program this process runs, seen through the tools that load it. */
import { builtin } from "./builtin.ts";
import { deno } from "./deno.ts";
import { pathOfUrl } from "./paths.ts";
import { permitted, variable } from "./permissions.ts";
import { runtime } from "./runtime.ts";

/** Deno sets this global as it loads `node:module`, which it does in every worker of a cluster. */
const isPlainDeno = deno && !("nodeBootstrap" in globalThis);

let own = false;

/** Says that the main module is pryem's command line, which knows `HELPER_ARGUMENT`. */
export function claimProgram(): void {
  own = true;
}

export function isOwnProgram(): boolean {
  return own;
}

function firstArgument(): string {
  const main = isPlainDeno && !deno!.build.standalone && deno!.mainModule;
  return main && main.startsWith("file:") ? pathOfUrl(main) : builtin("node:process").argv[1] ?? "";
}

const PM2_LOADER = /[\\/]pm2[\\/]lib[\\/]ProcessContainer\w*\.js$/;

/** One of pm2's settings for this app. An app's children inherit them, and are not that app. */
export function pm2Setting(name: string): string | undefined {
  if (!PM2_LOADER.test(firstArgument())) return undefined;
  try {
    // A cluster worker has them in one variable until the loader has run, which is after a preload.
    return (JSON.parse(variable("pm2_env") ?? "{}")[name] ?? variable(name))?.toString();
  } catch {
    return undefined;
  }
}

/** The script that the user started, or "" if there is none. */
export function mainScript(): string {
  return pm2Setting("pm_exec_path") ?? firstArgument();
}

export function isMainThread(): boolean {
  return (runtime === "bun" ? Reflect.get(globalThis, "Bun") : builtin("node:worker_threads"))
    .isMainThread;
}

/** This process's number among the workers of a cluster: pm2's id, or that of `node:cluster`. */
export function workerNumber(): number | undefined {
  if (pm2Setting("exec_mode") === "cluster_mode" || Number(pm2Setting("instances")) > 1) {
    return Number(pm2Setting("pm_id"));
  }
  // Only a worker has a channel to a parent, so no other process loads the module.
  if (isPlainDeno || !builtin("node:process").send) return undefined;
  if (!permitted({ name: "env", variable: "NODE_UNIQUE_ID" })) return undefined;
  return builtin("node:cluster").worker?.id;
}

/**
 * Under `bun --hot`, an object that is the same until the program is next reloaded. A reload keeps
 * the process and its globals, and empties the cache of modules.
 */
export function hotGeneration(): object | undefined {
  if (runtime !== "bun") return undefined;
  const { execArgv, execPath } = builtin("node:process");
  if (!execArgv.includes("--hot")) return undefined;
  const cache: Record<string, object | undefined> =
    builtin("node:module").createRequire(execPath).cache;
  return cache["/pryem-generation"] ??= { exports: {} };
}
