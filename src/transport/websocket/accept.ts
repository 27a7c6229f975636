/** The accepting side of a WebSocket's opening, for a broker and for a mounted server alike. */
import { resumed, type Wire } from "../../protocol/wire.ts";
import { acceptOf, type Header, readHead, UPGRADE, writeHead } from "./http_head.ts";
import { loadCodec } from "./codec.ts";

/** Each answer that is no upgrade. Its text is all that a stranger learns. */
export const ANSWERS = {
  200: "OK",
  400: "Bad Request",
  403: "Forbidden",
  426: "Upgrade Required",
  503: "Service Unavailable",
} as const;

export type Status = keyof typeof ANSWERS;

/** Why a request gets no WebSocket, unless it does. */
export function objection(
  method: string | undefined,
  header: Header,
  origins: string[],
): Status | undefined {
  const origin = header("origin");
  // Matching the Host header would not do: a page can point its own name at this address.
  if (origin !== undefined && !origins.includes(origin)) return 403;
  if (header("upgrade")?.toLowerCase() !== "websocket") return 426;
  const valid = method === "GET" && header("sec-websocket-version") === "13" &&
    /^[A-Za-z\d+/]{22}==$/.test(header("sec-websocket-key") ?? "");
  return valid ? undefined : 400;
}

/** Answers a request, and hangs up. */
export function answer(wire: Wire, status: Status, method?: string): undefined {
  const body = `${ANSWERS[status]}\n`;
  const headers = {
    "Content-Type": "text/plain",
    "Content-Length": body.length,
    Connection: "close",
  };
  writeHead(wire, `HTTP/1.1 ${status} ${ANSWERS[status]}`, headers, method === "HEAD" ? "" : body);
  wire.end();
}

/** Upgrades a request that has met no objection. */
export async function upgrade(wire: Wire, header: Header): Promise<Wire> {
  const overCodec = await loadCodec();
  writeHead(wire, "HTTP/1.1 101 Switching Protocols", {
    ...UPGRADE,
    "Sec-WebSocket-Accept": acceptOf(header("sec-websocket-key")!),
  });
  return overCodec(wire, "server");
}

/** Serves the HTTP request that begins with `first`. A plain GET passes for a health check. */
export async function serveHttp(
  wire: Wire,
  first: Uint8Array,
  origins: string[],
): Promise<Wire | undefined> {
  const head = await readHead(resumed(wire, first));
  if (!head) return answer(wire, 400);
  const { words: [method], header, rest } = head;
  const status = objection(method, header, origins);
  if (!status) return await upgrade(rest, header);
  return answer(wire, status === 426 && /^(GET|HEAD)$/.test(method) ? 200 : status, method);
}
