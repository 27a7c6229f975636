import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import type { PeerCertificate, TLSSocket } from "node:tls";
import { createClient, ErrorReply } from "@redis/client";
import { messageOf, UsageError } from "../../../errors.ts";
import { isValidFor, whyUnproven, whyUntrusted } from "../../../runtime/peer_certificate.ts";
import { abortable, hold } from "../../../runtime/timers.ts";
import type { Login, RedisAddress, RedisNode } from "./address.ts";

export type Client = ReturnType<typeof clientFor>;

/** Whether Redis itself answered with an error that starts with one of these words. */
export function refused(error: unknown, ...words: string[]): error is Error {
  return error instanceof ErrorReply && words.some((word) => error.message.startsWith(word));
}

/** Runs once the runtime has accepted the chain, and before the password is sent. */
function faultOf(shown: PeerCertificate, name: string, ca?: string): Error | undefined {
  // The library keeps its socket to itself.
  const socket = { authorized: true, getPeerCertificate: () => shown } as TLSSocket;
  const why = whyUnproven(socket) ?? whyUntrusted(socket, ca) ??
    (isValidFor(new X509Certificate(shown.raw), name)
      ? ""
      : `it is not valid for the name ${name}`);
  return why ? new Error(`its certificate is refused: ${why}`) : undefined;
}

/** Read for each connection, so that a renewed certificate is used. */
function tlsFor({ servername, ...paths }: NonNullable<RedisAddress["tls"]>, host: string) {
  const files = Object.entries(paths).filter(([, path]) => path !== undefined).map(
    ([name, path]) => {
      try {
        const text = readFileSync(path, "utf8");
        if (!text.includes("-----BEGIN ")) throw new Error("it is not in PEM format");
        return [name, text];
      } catch (error) {
        throw new UsageError(`Cannot read "${name}" of the store's URL: ${messageOf(error)}.`);
      }
    },
  );
  const pems: { ca?: string } = Object.fromEntries(files), name = servername ?? host;
  return {
    ...pems,
    tls: true as const,
    servername: isIP(name) ? undefined : name,
    checkServerIdentity: (_: string, shown: PeerCertificate) => faultOf(shown, name, pems.ca),
  };
}

function clientFor(address: RedisAddress, node: RedisNode, login: Login, signal: AbortSignal) {
  const { tls, family, database } = address;
  const place = node.port ? { ...node, family } : { path: node.host };
  return createClient({
    socket: {
      ...place,
      ...tls && tlsFor(tls, node.host),
      // The client's own reconnection would hide that messages were lost meanwhile.
      reconnectStrategy: false,
      // This ends a socket that is still connecting. It also leaves a listener for errors on it,
      // whereas the library takes only the first, and Deno can report a TLS alert twice.
      signal,
    },
    database,
    username: login.username,
    password: login.password,
    RESP: 2,
    disableOfflineQueue: true,
    disableClientInfo: true,
    commandOptions: { timeout: 0 },
  });
}

/** Connects and logs in. The connection lasts until `end` aborts, and aborts it if it breaks. */
export async function openClient(
  address: RedisAddress,
  node: RedisNode,
  end: AbortController,
  login: Login = address.login,
): Promise<Client> {
  end.signal.throwIfAborted();
  const client = clientFor(address, node, login, end.signal);
  const destroy = () => client.isOpen && client.destroy();
  let ready = false;
  client.on("error", (error) => ready && end.abort(error));
  end.signal.addEventListener("abort", destroy);
  try {
    await abortable(client.connect(), end.signal);
  } catch (error) {
    destroy();
    if (!login.ambiguous || !refused(error, "WRONGPASS", "ERR AUTH")) throw error;
    return await openClient(address, node, end, { username: login.password })
      .catch(() => Promise.reject(error));
  }
  ready = true;
  return client;
}

/** Runs `job` on a connection of its own, which ends with it, after `ms`, or with `signal`. */
export async function briefly<T>(
  address: RedisAddress,
  node: RedisNode,
  { ms, signal }: { ms: number; signal: AbortSignal },
  job: (client: Client) => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  const end = new AbortController(), stop = () => end.abort(signal.reason);
  const cancel = hold(ms, () => end.abort(new Error("it does not answer")));
  signal.addEventListener("abort", stop);
  try {
    return await abortable(openClient(address, node, end).then(job), end.signal);
  } finally {
    cancel();
    signal.removeEventListener("abort", stop);
    end.abort();
  }
}
