/** Runs another program in this one's place: with its terminal, its signals and its exit status. */
import { spawn } from "node:child_process";
import { accessSync, constants as access, statSync } from "node:fs";
import { constants } from "node:os";
import { delimiter, resolve } from "node:path";
import process from "node:process";
import { runtime } from "./runtime.ts";

type Env = Record<string, string>;
type Signal = keyof typeof constants.signals;

const PASSED: Signal[] = process.platform === "win32"
  ? ["SIGINT"]
  : ["SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2"];

function locate(program: string, { PATH = "" }: Env): string | undefined {
  return (program.includes("/") ? [""] : PATH.split(delimiter)).map((folder) =>
    resolve(folder, program)
  ).find((path) => {
    try {
      accessSync(path, access.X_OK);
      return statSync(path).isFile();
    } catch {
      return false;
    }
  });
}

function start(
  program: string,
  args: string[],
  env: Env,
): { pid?: number; ended: Promise<[number, string | null]> } {
  if (runtime === "deno") {
    // Node's layer on Deno would rewrite the arguments of another Deno, and grant it everything.
    const child = new (Reflect.get(globalThis, "Deno").Command)(program, { args, env }).spawn();
    return {
      pid: child.pid,
      ended: child.status.then(({ code, signal }) => [code, signal]),
    };
  }
  const child = spawn(program, args, { env, stdio: "inherit" });
  return {
    pid: child.pid,
    ended: new Promise((done, fail) =>
      child.on("error", fail).on("exit", (code, signal) => done([code ?? 0, signal]))
    ),
  };
}

/** Where the runtime can become the program, it does, and this never returns. */
export async function handOver(program: string, args: string[], env: Env): Promise<number> {
  const execve = process.platform !== "win32" && Reflect.get(process, "execve");
  const path = execve && locate(program, env);
  if (path) execve.call(process, path, [program, ...args], env);
  const { pid, ended } = start(program, args, env);
  for (const signal of PASSED) {
    // The keys of a terminal signal the child themselves.
    const typed = process.stdin.isTTY && (signal === "SIGINT" || signal === "SIGQUIT");
    process.on(signal, () => {
      try {
        if (!typed && pid) process.kill(pid, signal);
      } catch {
        // It has just ended.
      }
    });
  }
  const [code, signal] = await ended;
  return signal ? 128 + constants.signals[signal as Signal] : code;
}
