/** Tells a client that descriptors are short, when not even the frame encoder can be loaded. */
import { SHORTAGE } from "../../runtime/lazy.ts";
import { after } from "../../runtime/timers.ts";
import type { Wire } from "../../protocol/wire.ts";

/** How long a peer that says nothing may hold one of the last descriptors. */
const PATIENCE = 1000;

/** CBOR, for ASCII of under 256 characters. */
function text(value: string): number[] {
  const head = value.length < 24 ? [0x60 + value.length] : [0x78, value.length];
  return [...head, ...new TextEncoder().encode(value)];
}

export async function turnAway(wire: Wire): Promise<void> {
  const cancel = after(PATIENCE, () => wire.destroy());
  // Closing with the hello unread would reset the connection, and could lose the answer.
  await wire.read();
  cancel();
  const body = [0xa3, ...["op", "error", "code", "connect", "message", SHORTAGE].flatMap(text)];
  wire.write(Uint8Array.of(0, 0, 0, body.length, ...body));
}
