import type { RecordedError } from "../console/host.ts";
import { recorded } from "./errors.ts";
import type { Server } from "./handle.ts";

/** The default target. */
export class ControlPanel {
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  /** Writes to the session that calls it. */
  print(...values: unknown[]): void {
    console.log(...values);
  }

  /** The newest error that the service has recorded. */
  lastError(): RecordedError | undefined {
    return recorded.at(-1);
  }

  /** The errors that the service has recorded, oldest first. */
  lastErrors(): RecordedError[] {
    return [...recorded];
  }
}
