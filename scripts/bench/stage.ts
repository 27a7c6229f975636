// What every section stands on: a home and child processes of its own, and medians.
import {
  type ChildProcessWithoutNullStreams as Child,
  execFileSync,
  spawn,
} from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { ServeOptions } from "../../src/mod.ts";
import { ROOT } from "../tools.ts";

export interface Runtime {
  name: string;
  version: string;
  command: string[];
  /** The URL from which it imports pryem. */
  library: string;
  /** A folder in which it can import the package by name. */
  project: string;
  /** The flags that give it `gc()`. */
  gc: string[];
}

/** A row of the printed table. */
export interface Row {
  measure: string;
  figure: string;
  target?: string;
  met?: boolean;
}

/** A running programs/host.js. It has `url` and `id` only if it has loaded pryem. */
export interface Host {
  pid: number;
  port: number;
  url: string;
  id: string;
  access: { home: string; broker: string };
  read(probe: string): Promise<number>;
}

export interface Peer {
  pid: number;
  ask(question?: string | number): Promise<string>;
}

export type Variables = Record<string, string>;

interface StartOptions {
  stderr?: "inherit" | "pipe";
  variables?: Variables;
}

export interface Stage {
  env: Variables;
  home: string;
  start(command: string[], options?: StartOptions): Child;
  talkTo(command: string[], variables?: Variables): Peer;
  host(runtime: Runtime, options?: ServeOptions, flags?: string[]): Promise<Host>;
  timeProcess(command: string[], expected?: string): number;
}

/** What is compared, by name. Each call gives one sample. */
export type Sides<Sample = number> = Record<string, () => Sample | Promise<Sample>>;

export const DENO = [
  Deno.execPath(),
  "run",
  "-A",
  "--no-check",
  "--config",
  join(ROOT, "deno.json"),
];

const living = new Set<Child>(), folders = new Set<string>();
process.on("exit", () => {
  for (const child of living) child.kill("SIGKILL");
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

/** A folder that goes when the benchmark ends. */
export function scratch(): string {
  const folder = mkdtempSync(join(tmpdir(), "pryem-bench-"));
  folders.add(folder);
  return folder;
}

export async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

export const program = (name: string): string =>
  fileURLToPath(new URL(`programs/${name}.js`, import.meta.url));

/** Runs `body` with a token, a home and child processes of its own. */
export async function staged<T>(body: (stage: Stage) => Promise<T>): Promise<T> {
  const children: [Child, Promise<unknown>][] = [], home = scratch();
  // NODE_EXTRA_CA_CERTS alone nearly doubles an empty script's time, which would flatter a ratio.
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) =>
    !/^(PRYEM|NODE_)/.test(name)
  );
  const env: Variables = { ...Object.fromEntries(inherited), PRYEMHOME: home, PRYEMPORT: "0" };
  env.PRYEMBROKERPORT = String(await freePort());

  function start([file, ...args]: string[], { stderr = "inherit", variables }: StartOptions = {}) {
    const options = { env: { ...env, ...variables } };
    const child = spawn(file, args, { ...options, stdio: ["pipe", "pipe", stderr] }) as Child;
    living.add(child);
    children.push([child, once(child, "close").finally(() => living.delete(child))]);
    return child;
  }

  /** A program that answers each line of its stdin with a line. */
  function talkTo(command: string[], variables?: Variables): Peer {
    const child = start(command, { variables });
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    async function ask(question?: string | number): Promise<string> {
      if (question !== undefined) child.stdin.write(`${question}\n`);
      const { done, value } = await lines.next();
      if (done) throw new Error(`This has ended early: ${command.join(" ")}`);
      return value;
    }
    return { pid: child.pid!, ask };
  }

  /** programs/host.js, with a broker port of its own. Without `options` it never loads pryem. */
  async function host(
    { command, library }: Runtime,
    options?: ServeOptions,
    flags: string[] = [],
  ): Promise<Host> {
    const PRYEMBROKERPORT = String(await freePort());
    const args = options ? [library, JSON.stringify(options)] : [];
    const { pid, ask } = talkTo([...command, ...flags, program("host"), ...args], {
      PRYEMBROKERPORT,
    });
    const found = JSON.parse(await ask());
    const read = async (name: string) =>
      Number(await (await fetch(`${found.http}/${name}`)).text());
    return { ...found, pid, read, access: { home, broker: `127.0.0.1:${PRYEMBROKERPORT}` } };
  }

  /** The ms that a whole process takes. It must succeed, and print `expected`. */
  function timeProcess([file, ...args]: string[], expected = ""): number {
    const command = new Deno.Command(file, { args, env, clearEnv: true, stdin: "null" });
    const began = performance.now();
    const { success, stdout, stderr } = command.outputSync();
    const time = performance.now() - began, text = new TextDecoder();
    if (success && text.decode(stdout).trim() === expected) return time;
    throw new Error(`${file} ${args.join(" ")} failed: ${text.decode(stderr)}`);
  }

  try {
    return await body({ env, home, start, talkTo, host, timeProcess });
  } finally {
    for (const [child, closed] of children.reverse()) {
      child.kill("SIGKILL");
      await closed;
    }
  }
}

export const median = (numbers: number[]): number =>
  numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

export const resident = (pid: number): number =>
  1024 * Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)]));

/** Resident memory less the pages of the runtime's own file, which processes share. Linux only. */
export const unshared = (pid: number): number =>
  1024 * Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1]);

/** Gives each side's samples by name. The order turns, so that no side always follows another. */
export async function inTurns<Sample>(
  rounds: number,
  sides: Sides<Sample>,
): Promise<Record<string, Sample[]>> {
  const names = Object.keys(sides);
  const samples = Object.fromEntries(names.map((name) => [name, [] as Sample[]]));
  for (let round = 0; round < rounds; round++) {
    const order = names.map((_, at) => names[(at + (round >> 1)) % names.length]);
    for (const name of round % 2 ? order.reverse() : order) samples[name].push(await sides[name]());
  }
  return samples;
}

/** The median of the rounds' ratios: load from elsewhere weighs on both sides of a round alike. */
export const ratioOf = (ours: number[], theirs: number[]): number =>
  median(ours.map((each, round) => each / theirs[round]));

/** The mean ms of `count` calls, one after another. */
export async function timed(count: number, job: () => unknown): Promise<number> {
  const began = performance.now();
  for (let n = 0; n < count; n++) await job();
  return (performance.now() - began) / count;
}

export function time(ms: number): string {
  if (ms < 0.001) return `${(ms * 1e6).toFixed(1)} ns`;
  return ms < 1 ? `${(ms * 1000).toFixed(0)} µs` : `${ms.toFixed(1)} ms`;
}

export const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

/** A row that compares two sides' times. Without `most` it has no target. */
export function timeRow(
  measure: string,
  most: number | undefined,
  ours: number[],
  theirs: number[],
): Row {
  const ratio = ratioOf(ours, theirs);
  const figure = `${ratio.toFixed(2)}× (${time(median(ours))}, ${time(median(theirs))})`;
  return { measure, figure, ...most && { target: `≤ ${most}×`, met: ratio <= most } };
}

export function expect(found: unknown, wanted: unknown): void {
  if (found !== wanted) throw new Error(`The answer was ${found}, not ${wanted}.`);
}
