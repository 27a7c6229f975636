/** The most bytes in one WebSocket message. A longer one ends the connection. */
export const MAX_MESSAGE = 64 * 1024;

/** `bytes` in parts that each fit a message. */
export function* split(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += MAX_MESSAGE) yield bytes.subarray(at, at + MAX_MESSAGE);
}
