/** Starts the sandbox's helper: this runtime again, with as few rights as it can be given. */
import { spawn } from "node:child_process";
import { existsSync, realpathSync } from "node:fs";
import type { Socket } from "node:net";
import { dirname, join, parse } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { executablePath, HELPER_ARGUMENT, isCompiled } from "./executable.ts";
import { isOwnProgram } from "./program.ts";
import { flagFor, permitted, variable } from "./permissions.ts";
import { signalGroup } from "./process_group.ts";
import { runtime } from "./runtime.ts";
import type { Program } from "./worker.ts";

// deno-lint-ignore no-explicit-any
const { Deno } = globalThis as any;

/** A process that never keeps its parent alive. */
export interface Helper {
  readonly stdout: AsyncIterable<Uint8Array>;
  readonly stderr: AsyncIterable<Uint8Array>;
  /** Resolves with how it ended, such as `SIGKILL`. */
  readonly exited: Promise<string>;
  /** Bytes written that it has not taken. */
  backlog(): number;
  write(bytes: Uint8Array): void;
  kill(): void;
}

/** Room in the heap for pryem's own code, so that the helper's watch trips before the engine's. */
const SPARE_MB = 64;

/** The folder of pryem's code, and those in which its dependencies can be. */
function codeFolders(entry: string): string[] {
  const folders = [dirname(entry)];
  for (let at = dirname(entry); at !== dirname(at); at = dirname(at)) {
    const modules = join(dirname(at), "node_modules");
    if (permitted({ name: "read", path: modules }) && existsSync(modules)) {
      folders.push(modules, realpathSync(modules));
    }
  }
  // Node 20 mistakes overlapping grants for narrower ones.
  return [...new Set(folders.map((folder) => join(folder, "/")))]
    .filter((folder, _, all) => !all.some((other) => other !== folder && folder.startsWith(other)));
}

/** The folder above all of pryem's modules. The entry lies deeper in the source than in a build. */
function codeRoot(entry: string): string {
  const inSource = dirname(entry).endsWith(join("src", "sandbox", "helper"));
  return join(entry, inSource ? "../../.." : "../..");
}

/** A script that runs the first `length` bytes of its standard input, and leaves the rest there. */
function bootScript(length: number): string {
  return `{
    if (process.versions.bun) delete process.env.BUN_BE_BUN;
    const chunks = [];
    let missing = ${length};
    process.stdin.on("data", function take(chunk) {
      chunks.push(chunk);
      if ((missing -= chunk.length) > 0) return;
      const all = Buffer.concat(chunks.splice(0));
      process.stdin.off("data", take).pause();
      if (missing < 0) process.stdin.unshift(all.subarray(missing));
      eval(all.toString("utf8", 0, ${length}));
    });
  }`;
}

/** The arguments that run a module or a short script. */
function argumentsFor(program: Program, memory: number): string[] {
  const url = "url" in program ? program.url : undefined;
  const path = url?.startsWith("file:") ? fileURLToPath(url) : undefined;
  const script = "text" in program ? program.text : "";
  const main = path ? [path] : ["--eval", script, "--"];
  // An engine that knows the bound collects its garbage before that counts as use.
  const megabytes = Math.min(Math.ceil(memory / 2 ** 20) + SPARE_MB, 2 ** 20);
  const heap = [`--max-old-space-size=${megabytes}`, "--max-semi-space-size=4"];
  if (runtime === "bun") return ["--smol", "--no-install", "--no-env-file", ...main];
  if (runtime === "deno") {
    // The main thread reads the Worker's modules for it.
    const local = path ? ["--node-modules-dir=manual", `--allow-read=${codeRoot(path)}`] : [];
    const closed = ["--no-prompt", "--no-lock", "--cached-only", "--unstable-worker-options"];
    // `deno eval` would have every permission.
    const entry = path ?? url ?? `data:text/javascript,${encodeURIComponent(script)}`;
    return ["run", "--quiet", "--no-check", ...closed, ...local, `--v8-flags=${heap}`, entry];
  }
  const stable = process.allowedNodeEnvironmentFlags.has("--permission");
  return [
    stable ? "--permission" : "--experimental-permission",
    ...(path ? codeFolders(path) : []).map((folder) => `--allow-fs-read=${folder}*`),
    ...["--allow-worker", "--no-warnings", ...heap, ...main],
  ];
}

/** Node's layer on Deno would grant the child every permission. */
function startOnDeno(args: string[], cwd: string): Helper {
  // Where the host keeps its modules is all that the helper learns, and its Worker cannot read it.
  const cache = variable("DENO_DIR");
  const child = new Deno.Command(process.execPath, {
    args,
    cwd,
    clearEnv: true,
    env: { NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...cache && { DENO_DIR: cache } },
    ...{ stdin: "piped", stdout: "piped", stderr: "piped" },
  }).spawn();
  child.unref();
  const writer = child.stdin.getWriter();
  let backlog = 0;
  return {
    stdout: child.stdout,
    stderr: child.stderr,
    exited: child.status.then(({ signal, code }: { signal?: string; code: number }) => {
      writer.abort().catch(() => {});
      return signal ?? `status ${code}`;
    }),
    backlog: () => backlog,
    write(bytes) {
      backlog += bytes.length;
      writer.write(bytes).then(() => backlog -= bytes.length, () => {});
    },
    kill() {
      try {
        child.kill("SIGKILL");
      } catch {
        // It has ended.
      }
    },
  };
}

function startElsewhere(args: string[], cwd: string, env: Record<string, string>): Helper {
  // A group of its own, so that what it starts ends with it.
  const child = spawn(executablePath(), args, { cwd, env, detached: true, windowsHide: true });
  let running = true;
  const kill = () => void (running && signalGroup(child.pid, "SIGKILL"));
  const exited = new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(error.message));
    child.on("exit", (code, signal) => resolve(signal ?? `status ${code}`));
  }).finally(() => {
    kill();
    running = false;
    child.stdin.destroy();
  });
  child.unref();
  for (const pipe of [child.stdin, child.stdout, child.stderr]) {
    (pipe as Socket).on("error", () => {}).unref?.();
  }
  return {
    stdout: child.stdout,
    stderr: child.stderr,
    exited,
    backlog: () => child.stdin.writableLength,
    write: (bytes) => void (child.stdin.writable && child.stdin.write(bytes)),
    kill,
  };
}

/** Runs `program`, which is nothing in a bundle of pryem's source. Throws the reason. */
export function startHelper(program: Program | undefined, memory: number): Helper {
  const code = program && "text" in program ? new TextEncoder().encode(program.text) : undefined;
  // An executable that Bun built can be told to act as Bun.
  const asBun = isCompiled() && runtime === "bun" && code !== undefined;
  const compiled = isCompiled() && !asBun;
  if (compiled ? !isOwnProgram() : !program) {
    throw new Error(
      compiled
        ? "this service is a compiled executable. Run it with deno, bun or node"
        : "pryem is bundled from its source. Bundle the npm package instead",
    );
  }
  const wanted = { name: "run", command: process.execPath } as const;
  if (!permitted(wanted)) throw new Error(`add ${flagFor(wanted)} to the service's flags`);
  // The code is too long for an argument, and the disk may be read-only.
  const main = code ? { text: bootScript(code.length) } : program!;
  const args = [...compiled ? [] : argumentsFor(main, memory), HELPER_ARGUMENT, String(memory)];
  // Away from the service's .env and configuration files. Node 24 lets a Worker read all below it.
  const cwd = runtime === "node"
    ? dirname("url" in main ? fileURLToPath(main.url) : executablePath())
    : parse(process.execPath).root;
  const helper = runtime === "deno"
    ? startOnDeno(args, cwd)
    : startElsewhere(args, cwd, asBun ? { BUN_BE_BUN: "1" } : {});
  if (code) helper.write(code);
  return helper;
}
