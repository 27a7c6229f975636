import { spawn, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { bunPath, NODE_VERSIONS, nodePath, ROOT } from "../../scripts/tools.ts";
import { NODE } from "./tools.js";
import { eventually } from "./wait.js";

/** What Deno itself says when several start at once in one checkout. */
const LOCKED = /^Blocking waiting for file lock on node_modules directory\n/m;

/** The command that runs a script on each runtime. PRYEM_TEST_NODE picks another Node. */
export const COMMAND = {
  deno: [Deno.execPath(), "run", "-A", "--no-check", "--config", join(ROOT, "deno.json")],
  get bun() {
    return [bunPath()];
  },
  node: [NODE],
};
for (const name of Object.keys(NODE_VERSIONS)) {
  Object.defineProperty(COMMAND, name, { get: () => [nodePath(name)] });
}

/**
 * A free port from the OS. A connection is left lingering on it, so that for a minute the OS gives
 * it to no one else who asks for any port, while a server that names it can still listen.
 */
export function freePort() {
  return new Promise((resolve, reject) => {
    const probe = createServer((socket) => socket.on("error", reject).resume().end());
    probe.listen(0, "127.0.0.1", () => {
      const { port } = probe.address();
      connect(port, "127.0.0.1").on("error", reject).resume()
        .on("close", () => probe.close(() => resolve(port)));
    });
  });
}

/** The environment of every process of a test: its own PRYEMHOME, server port and broker port. */
export async function environment(t, extra = {}) {
  t.brokerPort ??= await freePort();
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("PRYEM"));
  const all = {
    ...Object.fromEntries(inherited),
    NO_COLOR: "1",
    DENO_NO_UPDATE_CHECK: "1",
    PRYEMHOME: t.home,
    PRYEMPORT: "0",
    PRYEMBROKERPORT: String(t.brokerPort),
    ...extra,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

/**
 * Starts a process that ends with the test. It has `stdout` and `stderr` (text so far), `exited`
 * (a promise of `{ code, signal, stdout, stderr }`), `sees(pattern)`, `stdin`, `pid` and `kill`.
 */
export async function start(t, [program, ...args], { env, cwd = t.dir } = {}) {
  const child = spawn(program, args, { cwd, env: await environment(t, env) });
  const self = { pid: child.pid, stdin: child.stdin, stdout: "", stderr: "", running: true };
  child.stdin.on("error", () => {});
  child.stdout.setEncoding("utf8").on("data", (text) => self.stdout += text);
  child.stderr.setEncoding("utf8").on("data", (text) => self.stderr += text.replace(LOCKED, ""));
  const gone = new Promise((resolve) => child.on("exit", resolve).on("error", resolve));
  gone.then(() => self.running = false);
  self.exited = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code, signal) => {
      resolve({ code, signal, stdout: self.stdout, stderr: self.stderr });
    });
  });
  self.kill = (signal = "SIGKILL") => {
    // By id: after child.kill(), Deno reports the signal in place of the real exit status.
    try {
      if (self.running) process.kill(child.pid, signal);
    } catch {
      // It has just ended.
    }
    return gone;
  };
  self.sees = async (pattern) => {
    const find = () => `${self.stdout}\n${self.stderr}`.match(pattern);
    const what = () => `${pattern} in:\n${self.stdout}\n${self.stderr}`;
    let closed = false;
    self.exited.then(() => closed = true, () => closed = true);
    await eventually(() => find() ?? closed, { what });
    if (!find()) throw new Error(`The process ended without ${what()}`);
    return find();
  };
  t.defer(() => self.kill());
  return self;
}

/** Runs a process to its end, with `input` as its stdin. */
export async function run(t, command, { input = "", ...options } = {}) {
  const child = await start(t, command, options);
  child.stdin.end(input);
  return child.exited;
}

/** A folder that goes with the test, inside the checkout so that its packages resolve there. */
export function scratch(t, project = join(ROOT, "build")) {
  const parent = join(project, "tests");
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(join(parent, "t-"));
  t.defer(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

const ENTRY = {
  "@pryem/server": "src/mod.ts",
  "@pryem/server/client": "src/client/mod.ts",
  "@pryem/server/broker": "src/broker/mod.ts",
  "@pryem/server/register": "src/register.ts",
};

/**
 * Writes `source` as a module and gives the command that runs it. It may import "@pryem/server…"
 * and, to test a part alone, "src/….ts". Deno and Bun run the source; Node runs a build of it.
 * With `packages`, a folder from `installPackages`, it may also import those by name.
 */
export function program(t, runtime, source, { name = "app.mjs", packages } = {}) {
  const folder = scratch(t, packages);
  const onNode = runtime.startsWith("node");
  const entryPoints = new Set();
  const text = source.replace(/"(@pryem\/server[\w/]*|src\/[\w/]+\.ts)"/g, (_, specifier) => {
    const path = ENTRY[specifier] ?? specifier;
    entryPoints.add(join(ROOT, path));
    const built = join(folder, path.replace(/\.ts$/, ".js"));
    return JSON.stringify(pathToFileURL(onNode ? built : join(ROOT, path)).href);
  });
  if (onNode && entryPoints.size) {
    buildSync({
      entryPoints: [...entryPoints],
      outbase: join(ROOT, "src"),
      outdir: join(folder, "src"),
      bundle: true,
      splitting: true,
      format: "esm",
      platform: "node",
      target: "node20",
      packages: "external",
    });
  }
  writeFileSync(join(folder, name), text);
  // Left to manage node_modules itself, Deno sees only the packages that deno.json lists.
  const flags = packages && runtime === "deno" ? ["--node-modules-dir=manual", "--no-lock"] : [];
  return [...COMMAND[runtime], ...flags, join(folder, name)];
}

/** Whether a process is running. One that only waits to be reaped is not. */
export function isAlive(pid) {
  const { stdout } = spawnSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" });
  return /^\s*[^Z\s]/.test(stdout);
}
