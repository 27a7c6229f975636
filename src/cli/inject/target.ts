/** What Linux tells of another process. SIGUSR1 kills most programs, so every doubt refuses. */
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { constants } from "node:os";
import { basename } from "node:path";
import process from "node:process";
import { PryemError } from "../../errors.ts";
import { oneLine } from "../../text/safe.ts";

const INSTEAD = `Start it with "pryem run --" instead.`;

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export class Target {
  readonly pid: number;
  readonly runtime: "node" | "deno";
  readonly #folder: string;

  /** Throws unless it is a Node or Deno process of this user. It sends no signal. */
  constructor(pid: number) {
    this.pid = pid;
    this.#folder = `/proc/${pid}`;
    if (!existsSync("/proc/self/status")) {
      throw this.refusal("pryem can identify a process only on Linux");
    }
    if (!existsSync(this.#folder) || this.#status("State").startsWith("Z")) {
      throw new PryemError("connect", `There is no process ${pid}.`);
    }
    if (this.#status("Tgid") !== String(pid)) throw this.refusal("that is a thread", "");
    const exe = attempt(() => readlinkSync(`${this.#folder}/exe`));
    if (!exe || Number(this.#status("Uid").split(/\s+/)[1]) !== process.geteuid?.()) {
      throw new PryemError("auth", `Process ${pid} is another user's. Run pryem as that user.`);
    }
    for (const space of ["net", "pid"]) {
      const [theirs, ours] = [this.#folder, "/proc/self"].map((each) =>
        attempt(() => readlinkSync(`${each}/ns/${space}`))
      );
      if (theirs !== ours) throw this.refusal("it is in another container", "Run pryem in there.");
    }
    this.runtime = this.#identify(basename(exe).replace(/ \(deleted\)$/, ""));
    if (/^[Tt]/.test(this.#status("State"))) {
      throw this.refusal("it is stopped", "Send it SIGCONT first.");
    }
  }

  refusal(why: string, fix = INSTEAD): PryemError {
    return new PryemError(
      "unsupported",
      `Not attached to ${this.pid}, and no signal was sent: ${why}. ${fix}`.trim(),
    );
  }

  #status(field: string): string {
    const text = attempt(() => readFileSync(`${this.#folder}/status`, "utf8")) ?? "";
    return new RegExp(`^${field}:\\s*(.*)`, "m").exec(text)?.[1] ?? "";
  }

  /** The name alone proves nothing, but only a program with such a name is asked what it is. */
  #identify(name: string): "node" | "deno" {
    if (/^bun/.test(name)) throw this.refusal("it is Bun, which SIGUSR1 would kill");
    const ask = () =>
      execFileSync(`${this.#folder}/exe`, ["--version"], {
        encoding: "utf8",
        timeout: 5000,
        stdio: "pipe",
        env: {},
      });
    const version = /^(node(js)?|deno)[\d.-]*$/.test(name) && attempt(ask) || "";
    if (/^deno \d/.test(version)) return "deno";
    const [, major] = /^v(\d+)\.\d+\.\d+/.exec(version) ?? [];
    if (Number(major) >= 20) return "node";
    throw this.refusal(
      major
        ? `pryem needs Node 20, and it is Node ${major}`
        : `${oneLine(name)} is not known to be Node or Deno`,
    );
  }

  /** Whether SIGUSR1 would be handled. Deno begins to do so a moment after its start. */
  get takesSignal(): boolean {
    const caught = BigInt(`0x0${this.#status("SigCgt")}`);
    return Boolean(caught >> BigInt(constants.signals.SIGUSR1 - 1) & 1n);
  }

  /** The port that its flags give the inspector, or else the usual one. 0 is any. */
  get inspectorPort(): { port: number; atStart: boolean } {
    const read = (name: string) =>
      attempt(() => readFileSync(`${this.#folder}/${name}`, "utf8").split("\0")) ?? [];
    const options = read("environ").find((each) => each.startsWith("NODE_OPTIONS="))?.slice(13)
      .split(/\s+/);
    const flags = [...options ?? [], ...read("cmdline")].filter((word) =>
      /^--inspect(-port|-brk|-wait)?(=|$)/.test(word)
    );
    const port = flags.map((flag) => /[=:](\d+)$/.exec(flag)?.[1]).findLast(Boolean);
    return {
      port: Number(port ?? 9229),
      atStart: flags.some((flag) => !flag.startsWith("--inspect-port")),
    };
  }

  /** The TCP ports on which this very process can be reached at 127.0.0.1. */
  get ports(): number[] {
    const own = new Set(
      attempt(() => readdirSync(`${this.#folder}/fd`))?.map((fd) =>
        attempt(() => readlinkSync(`${this.#folder}/fd/${fd}`))
      ),
    );
    return this.#listeners().filter(({ socket }) => own.has(socket)).map(({ port }) => port);
  }

  /** Whether any process listens there. */
  isTaken(port: number): boolean {
    return this.#listeners().some((each) => each.port === port);
  }

  #listeners(): { port: number; socket: string }[] {
    const rows = (attempt(() => readFileSync(`${this.#folder}/net/tcp`, "utf8")) ?? "").split("\n")
      .map((line) => line.trim().split(/\s+/));
    return rows.filter((row) => row[3] === "0A" && /^(0100007F|7F000001|00000000):/.test(row[1]))
      .map((row) => ({ port: parseInt(row[1].slice(9), 16), socket: `socket:[${row[9]}]` }));
  }
}
