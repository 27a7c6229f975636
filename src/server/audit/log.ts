import { resolve } from "node:path";
import process from "node:process";
import { needAccess } from "../../auth/home.ts";
import { AUDIT_VERSION, type AuditRecord } from "./format.ts";
import { messageOf, UsageError } from "../../errors.ts";
import type { Log } from "../../text/log.ts";
import { jsonLine } from "../../text/safe.ts";
import { hold } from "../../runtime/timers.ts";
import { AuditFile } from "./file.ts";

export type Entry = Omit<AuditRecord, "v" | "time" | "server" | "pid">;
type Sink = (record: AuditRecord) => unknown;

/** How long a record may take to be written, its wait for earlier ones included. */
const PATIENCE = 5000;
const MAX_WAITING = 64 * 1024 * 1024;
/** A stranger must not be able to fill the disk. */
const REFUSALS_A_MINUTE = 120;

async function fileSink(given: string): Promise<Sink> {
  try {
    const path = resolve(given);
    needAccess("read", path);
    needAccess("write", path);
    const file = new AuditFile(path);
    await file.append("");
    const sessions = new Set<unknown>();
    return (record) => {
      if (record.event === "login") sessions.add(record.session);
      if (record.event === "logout") sessions.delete(record.session);
      return file.append(jsonLine(JSON.stringify(record)), sessions.size > 0);
    };
  } catch (error) {
    throw new UsageError(`The audit log ${given} cannot be written: ${messageOf(error)}`);
  }
}

/** A server's audit records, written one at a time and in order. */
export class AuditLog {
  readonly #sink: Sink;
  readonly #server: string;
  readonly #log: Log;
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;
  #failing = false;
  #refusals = { since: 0, count: 0, skipped: 0 };

  static async open(given: string | Sink, server: string, log: Log): Promise<AuditLog> {
    return new AuditLog(typeof given === "string" ? await fileSink(given) : given, server, log);
  }

  constructor(sink: Sink, server: string, log: Log) {
    this.#sink = sink;
    this.#server = server;
    this.#log = log;
  }

  /** Resolves once all that was asked for so far has been written, or has failed. */
  get settled(): Promise<unknown> {
    return this.#last;
  }

  /** Gives whether the record was written. */
  write(entry: Entry): Promise<boolean> {
    const cost = 256 + (entry.text?.length ?? 0);
    if (this.#waiting + cost > MAX_WAITING) {
      return Promise.resolve(this.#failed("it is too far behind"));
    }
    const head = { v: AUDIT_VERSION, time: new Date().toISOString(), event: entry.event };
    const all = { ...head, server: this.#server, pid: process.pid, ...entry };
    const record = Object.fromEntries(
      Object.entries(all).filter(([, value]) => value !== undefined),
    );
    this.#waiting += cost;
    const before = this.#last;
    return this.#last = new Promise<boolean>((settle) => {
      const cancel = hold(PATIENCE, () => settle(this.#failed("it does not answer")));
      before.then(() => this.#sink(record as unknown as AuditRecord)).then(
        () => settle(!(this.#failing = false)),
        (error) => settle(this.#failed(messageOf(error))),
      ).finally(() => {
        cancel();
        this.#waiting -= cost;
      });
    });
  }

  refused(user: string, address: string, method: string): void {
    const tally = this.#refusals;
    if (Date.now() - tally.since > 60_000) [tally.since, tally.count] = [Date.now(), 0];
    if (++tally.count > REFUSALS_A_MINUTE) return void tally.skipped++;
    void this.write({
      event: "refused",
      user,
      address,
      method,
      skipped: tally.skipped || undefined,
    });
    tally.skipped = 0;
  }

  #failed(why: string): false {
    if (!this.#failing) this.#log("warn", `The audit log fails, so inputs are refused: ${why}`);
    this.#failing = true;
    return false;
  }
}
