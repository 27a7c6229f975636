/** As much of HTTP/1.1 as it takes to open a WebSocket. */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { resumed, type Wire } from "../../protocol/wire.ts";

const MAX_HEAD = 16 * 1024;
const GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

/** Gives a header by its name in lower case. */
export type Header = (name: string) => string | undefined;

export interface Head {
  /** The words of the first line. */
  words: string[];
  header: Header;
  /** The wire from the first byte behind the head. */
  rest: Wire;
}

/** Gives nothing where the wire ends first, or what comes is no HTTP head of a sane size. */
export async function readHead(wire: Wire): Promise<Head | undefined> {
  let text = "", end = -1;
  while (end < 0) {
    const chunk = text.length < MAX_HEAD && await wire.read();
    if (!chunk) return undefined;
    const from = text.length - 3;
    text += Buffer.from(chunk).toString("latin1");
    if (!/^[A-Z]/.test(text)) return undefined;
    end = text.indexOf("\r\n\r\n", from);
  }
  if (end > MAX_HEAD) return undefined;
  const [first, ...lines] = text.slice(0, end).split("\r\n");
  const headers = new Map<string, string>();
  for (const line of lines) {
    const name = /^[^\s:]+(?=:)/.exec(line)?.[0].toLowerCase();
    if (!name) return undefined;
    const value = line.slice(name.length + 1).trim();
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  const rest = resumed(wire, Buffer.from(text.slice(end + 4), "latin1"));
  return { words: first.split(" "), header: (name) => headers.get(name), rest };
}

export function writeHead(wire: Wire, first: string, headers: object, body = ""): void {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  wire.write(Buffer.from(`${first}\r\n${lines.join("")}\r\n${body}`));
}

export const UPGRADE = { Upgrade: "websocket", Connection: "Upgrade" };

/** The `Sec-WebSocket-Accept` that answers a key. */
export function acceptOf(key: string): string {
  return createHash("sha1").update(key + GUID).digest("base64");
}
