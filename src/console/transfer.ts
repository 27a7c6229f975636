import { UsageError } from "../errors.ts";
import { nextTurn } from "../runtime/timers.ts";
import type { BuiltinContext } from "./command.ts";

export const CHUNK = 256 * 1024;

/** Checked before the work, which would otherwise be for nothing. */
export function needReceiver({ request }: BuiltinContext): void {
  if (request.download !== true) throw new UsageError("This client cannot save a file.");
}

/** Sends a file no faster than the client takes it. The client alone chooses its path. */
export async function sendFile(
  context: BuiltinContext,
  total: number,
  read: (from: number) => Uint8Array | Promise<Uint8Array>,
): Promise<void> {
  for (let sent = 0; sent < total;) {
    const bytes = await read(sent);
    if (!bytes.length) throw new UsageError("The file was cut short on the server.");
    context.signal.throwIfAborted();
    context.send("file", { total, bytes });
    sent += bytes.length;
    await context.drained();
    await nextTurn();
  }
}
