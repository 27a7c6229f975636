import type { Listing } from "../../protocol/listing.ts";
import { randomHex } from "../../runtime/crypto.ts";
import type { Service } from "../service.ts";
import { readRecords, removeRecord, writeRecord } from "./records.ts";

let swept = false;

/** Keeps one server's record. It writes in the background, so a slow disk never holds the host. */
export class Recorder {
  readonly #name = `${randomHex(8)}.json`;
  readonly #service: Service;
  readonly #broker: number;
  /** What a write that waits for its turn will say. */
  #next?: { server: Listing; linked: boolean };
  #writing?: Promise<void>;
  #closed = false;

  constructor(service: Service, broker: number) {
    this.#service = service;
    this.#broker = broker;
  }

  update(server: Listing, linked: boolean): void {
    const queued = this.#next;
    this.#next = { server, linked };
    // Where the home cannot be written the broker still serves, so that is not worth a warning.
    if (!queued) this.#writing = this.#write(this.#writing).catch(() => {});
  }

  async #write(previous?: Promise<void>): Promise<void> {
    await previous;
    const { server, linked } = this.#next!;
    this.#next = undefined;
    if (this.#closed) return;
    const { expiry } = this.#service.config.timing;
    await writeRecord(this.#name, { server, broker: this.#broker, expiry, linked });
    if (swept) return;
    swept = true;
    // A killed process leaves its record, and no client may ever come to clear it away.
    await readRecords();
  }

  async close(): Promise<void> {
    this.#closed = true;
    if (!this.#writing) return;
    await this.#writing;
    await removeRecord(this.#name);
  }
}
