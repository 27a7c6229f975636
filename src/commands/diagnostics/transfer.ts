import { UsageError } from "../../protocol/errors.ts";
import { nextTurn } from "../../protocol/timers.ts";
import type { Workbench } from "../command.ts";

export const CHUNK = 256 * 1024;

/** Checked before the work, which would otherwise be for nothing. */
export function needReceiver({ request }: Workbench): void {
  if (request.download !== true) throw new UsageError("This client cannot save a file.");
}

/** Sends a file no faster than the client takes it. The client alone chooses its path. */
export async function sendFile(
  bench: Workbench,
  total: number,
  read: (from: number) => Uint8Array | Promise<Uint8Array>,
): Promise<void> {
  for (let sent = 0; sent < total;) {
    const bytes = await read(sent);
    if (!bytes.length) throw new UsageError("The file was cut short on the server.");
    bench.signal.throwIfAborted();
    bench.send("file", { total, bytes });
    sent += bytes.length;
    await bench.drained();
    await nextTurn();
  }
}
