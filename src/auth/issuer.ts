/** Talks to an OpenID Connect issuer, for the side that verifies and the side that logs in. */
import { Buffer } from "node:buffer";
import { messageOf, PryemError, UsageError } from "../errors.ts";
import { enforcer, flagFor, permitted } from "../runtime/permissions.ts";
import { after } from "../runtime/timers.ts";
import { oneLine } from "../text/safe.ts";
import { isLoopback } from "../transport/address.ts";

const PATIENCE = 5000;
const MAX_ANSWER = 1024 * 1024;

export type Json = Record<string, unknown>;

function isSafe(text: unknown, plainAllowed: boolean): text is string {
  if (typeof text !== "string" || !URL.canParse(text)) return false;
  const { protocol, hostname, username, password } = new URL(text);
  const plain = plainAllowed && protocol === "http:" && isLoopback(hostname.replace(/^\[|]$/g, ""));
  return (protocol === "https:" || plain) && !username && !password;
}

/** `name` is what the user called it. */
export function checkIssuer(name: string, issuer: unknown): string {
  if (isSafe(issuer, true) && !/[?#\s]/.test(issuer)) return issuer;
  throw new UsageError(
    `${name} must be an https:// URL with no query or credentials. Plain http:// is only for loopback.`,
  );
}

async function readJson({ body, status }: Response): Promise<Json> {
  const chunks: Uint8Array[] = [], reader = body?.getReader();
  for (let size = 0, chunk; (chunk = (await reader?.read())?.value); chunks.push(chunk)) {
    if ((size += chunk.length) > MAX_ANSWER) throw new Error("its answer is too large");
  }
  try {
    const json = JSON.parse(Buffer.concat(chunks).toString() || "{}");
    if (json && typeof json === "object" && (status === 200 || json.error)) return json;
  } catch {
    // The status says more than the parser would.
  }
  throw new Error(`it answered with status ${status}, and not as an issuer does`);
}

/** Gets `url`, or posts `form` to it. An OAuth error is an answer like any other. */
export async function askIssuer(url: string, form?: Record<string, string>): Promise<Json> {
  const stop = new AbortController();
  const cancel = after(PATIENCE, () => stop.abort(new Error(`no answer in ${PATIENCE / 1000} s`)));
  try {
    const { hostname, port, protocol } = new URL(url);
    const host = `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;
    if (!permitted({ name: "net", host })) {
      throw new Error(`${enforcer} needs ${flagFor({ name: "net", host })}`);
    }
    const request = form && { method: "POST", body: new URLSearchParams(form) };
    const headers = { accept: "application/json" };
    // A redirect could lead a secret elsewhere, or off TLS.
    return await readJson(
      await fetch(url, { ...request, headers, redirect: "manual", signal: stop.signal }),
    );
  } catch (cause) {
    const why = oneLine(messageOf((cause as Error).cause ?? cause), 300).replace(/\.$/, "");
    throw new PryemError("connect", `Cannot reach the issuer at ${oneLine(url)}: ${why}.`, {
      cause,
    });
  } finally {
    cancel();
    stop.abort();
  }
}

/** The URLs that the issuer's discovery document gives under `names`. */
export async function endpointsOf(issuer: string, ...names: string[]): Promise<string[]> {
  const found = await askIssuer(`${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`);
  if (found.issuer !== issuer) {
    const other = oneLine(JSON.stringify(found.issuer) ?? "nothing", 200);
    throw new PryemError("auth", `The issuer ${issuer} calls itself ${other}. The two must match.`);
  }
  return names.map((name) => {
    const url = found[name];
    if (isSafe(url, new URL(issuer).protocol === "http:")) return url;
    throw new PryemError("auth", `The issuer ${issuer} offers no ${name} over https.`);
  });
}
