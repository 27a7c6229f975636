import { randomBytes } from "node:crypto";
import { lazy } from "../../runtime/lazy.ts";
import { oneLine } from "../../text/safe.ts";
import type { Wire } from "../../protocol/wire.ts";
import type { Address } from "../address.ts";
import { acceptOf, type Head, readHead, UPGRADE, writeHead } from "./http_head.ts";
import { loadCodec } from "./codec.ts";

function adviceFor(status: number, { header }: Head): string {
  if (status >= 500) return "Check the service behind the ingress, and its log";
  if (status === 401 || status === 403) return "See the log of the ingress, or of the service";
  if (status === 404) return "Check the URL's path";
  if (status < 300 || status >= 400) {
    return "Check the URL, and that the ingress passes on the Upgrade and Connection headers";
  }
  const where = oneLine(header("location") ?? "another address", 200);
  return `Redirects are not followed: if ${where} is right, give it as a ws:// or wss:// URL`;
}

/** Opens a WebSocket over a fresh connection to `address`. `authority` is PEM. */
export async function upgradeTo(plain: Wire, address: Address, authority?: string): Promise<Wire> {
  const { protocol, host } = new URL(address.url);
  const overCodec = await loadCodec();
  const wire = protocol === "wss:"
    ? await (await lazy(() => import("../tls.ts"))).startVerifiedTls(plain, address.host, authority)
    : plain;
  const key = randomBytes(16).toString("base64");
  writeHead(wire, `GET ${address.path} HTTP/1.1`, {
    Host: host,
    ...UPGRADE,
    "Sec-WebSocket-Key": key,
    "Sec-WebSocket-Version": 13,
    // Some firewalls turn away a request that has none.
    "User-Agent": "pryem",
  });
  const head = await readHead(wire);
  if (!head?.words[0].startsWith("HTTP/") || !/^\d{3}$/.test(head.words[1])) {
    throw new Error("it gave no HTTP answer. Check the scheme: a server's own port takes pryem://");
  }
  const status = Number(head.words[1]);
  if (status !== 101) {
    throw new Error(
      `it answered HTTP ${status}, and opened no WebSocket. ${adviceFor(status, head)}`,
    );
  }
  if (head.header("sec-websocket-accept") === acceptOf(key)) return overCodec(head.rest, "client");
  throw new Error("its answer is not a valid WebSocket upgrade");
}
