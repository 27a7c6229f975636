/** TLS over any wire. Whom to trust is decided in auth/. */
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { Duplex } from "node:stream";
import { connect, createServer, type TLSSocket } from "node:tls";
import { messageOf, PryemError } from "../errors.ts";
import type { Wire } from "../protocol/wire.ts";
import { deno } from "../runtime/deno.ts";
import { isValidFor, whyUnproven, whyUntrusted } from "../runtime/peer_certificate.ts";
import { ConnWire } from "./conn_wire.ts";
import { StreamWire } from "./stream_wire.ts";

/** PEM texts. */
export interface TlsFiles {
  cert?: string;
  key?: string;
  ca?: string;
}

/**
 * Over a stream that is no socket, Deno's TLS reads and writes without regard to its own reader and
 * writer. So `isWanted` gates the reading here, and the writer looks at `wire` for its backlog.
 */
function duplexOf(wire: Wire, isWanted: () => Promise<unknown> | undefined): Duplex {
  return new Duplex({
    async read() {
      await isWanted();
      const chunk = await wire.read();
      this.push(chunk ? Buffer.from(chunk) : null);
    },
    write(chunk, _, done) {
      // A copy, because some runtimes reuse the memory of what they have encrypted.
      wire.write(new Uint8Array(chunk));
      done();
    },
    destroy(error, done) {
      wire.end();
      done(error);
    },
  }).on("error", () => {});
}

function failure(cause: unknown): PryemError {
  const why = (cause as { reason?: string })?.reason ?? messageOf(cause).split("\n")[0];
  return new PryemError("tls", `The TLS handshake failed: ${why.replace(/\.$/, "")}.`, { cause });
}

/** Runs a handshake over `wire`. It fails as soon as the peer hangs up. */
function upgrade(
  wire: Wire,
  begin: (stream: Duplex, done: (socket: TLSSocket) => void, fail: (why: unknown) => void) => void,
): Promise<TLSSocket> {
  let secured: TLSSocket | undefined;
  const stream = duplexOf(
    wire,
    () => secured?.isPaused() ? new Promise((go) => secured!.once("resume", go)) : undefined,
  );
  return new Promise<TLSSocket>((resolve, reject) => {
    const gone = () => reject(new Error("the peer hung up"));
    begin(
      stream.once("end", gone).once("close", gone),
      (socket) => resolve(secured = socket),
      reject,
    );
  }).then((socket) => {
    const why = whyUnproven(socket);
    if (!why) return socket;
    socket.on("error", () => {}).destroy();
    throw new Error(why);
  }).catch((cause) => {
    stream.destroy();
    throw failure(cause);
  });
}

/** The accepting side. With `ca`, only a client whose certificate that has signed gets through. */
export async function acceptTls(wire: Wire, files: TlsFiles): Promise<Wire> {
  const mutual = files.ca !== undefined;
  const socket = await upgrade(wire, (stream, done, fail) => {
    // A bare TLSSocket would ask for a client's certificate, and then not check it.
    createServer({
      ...files,
      minVersion: "TLSv1.2",
      requestCert: mutual,
      rejectUnauthorized: mutual,
    })
      .on("secureConnection", done).on("tlsClientError", fail).on("error", fail)
      .emit("connection", stream);
  });
  const name = mutual ? socket.getPeerCertificate()?.subject?.CN?.toString() : undefined;
  const secured = new StreamWire(socket, { ...wire.peer, encrypted: true, name }, wire);
  if (!mutual || !whyUntrusted(socket, files.ca)) return secured;
  secured.destroy();
  throw failure("the client's certificate is not trusted");
}

export interface Secured {
  wire: Wire;
  /** Why no authority vouches for the certificate, unless one does. */
  doubt?: string;
}

/**
 * `Deno.startTls` does not show the peer's certificate, so the announced one is made the only
 * possible match: it is the trusted root, under a name that no public authority signs.
 */
async function pinOnDeno(wire: ConnWire, leaf: X509Certificate, hostname: string): Promise<Wire> {
  const conn = await deno!.startTls(wire.conn, { hostname, caCerts: [leaf.toString()] });
  const secured = new ConnWire(conn, { ...wire.peer, encrypted: true });
  if (wire.isUnrefed) secured.unref();
  // The plain connection is used up, so from here on ending it must end this one.
  wire.end = wire.destroy = () => secured.destroy();
  await conn.handshake();
  return secured;
}

function pinnableName(leaf: X509Certificate): string | undefined {
  const now = Date.now();
  const current = Date.parse(leaf.validFrom) < now && now < Date.parse(leaf.validTo);
  const usable = current && !leaf.ca && leaf.issuer === leaf.subject;
  return usable ? /^DNS:([\w.-]+\.invalid)$/.exec(leaf.subjectAltName ?? "")?.[1] : undefined;
}

function connectOver(wire: Wire, files: TlsFiles, host?: string): Promise<TLSSocket> {
  return upgrade(wire, (stream, done, fail) => {
    const socket = connect({
      ...files,
      socket: stream,
      servername: host && !isIP(host) ? host : undefined,
      minVersion: "TLSv1.2",
      // The verdict goes to the caller, which may have other grounds for trust than an authority.
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    }, () => done(socket)).on("error", fail);
  });
}

function doubtOf(
  socket: TLSSocket,
  leaf: X509Certificate,
  host?: string,
  ca?: string,
): string | undefined {
  return whyUntrusted(socket, ca) ??
    (!host || isValidFor(leaf, host) ? undefined : `it is not valid for the name ${host}`);
}

/**
 * The connecting side. It succeeds only with a peer that holds the key of `leaf`, the certificate
 * announced in the hello. Without `host`, an authority's word is not checked against a name.
 */
export async function startTls(
  wire: Wire,
  leaf: X509Certificate,
  files: TlsFiles,
  host?: string,
): Promise<Secured> {
  const name = deno && wire instanceof ConnWire && !files.cert && !files.ca && pinnableName(leaf);
  if (name) {
    const secured = await pinOnDeno(wire, leaf, name).catch((cause) =>
      Promise.reject(failure(cause))
    );
    return { wire: secured, doubt: "it is self-signed" };
  }
  const socket = await connectOver(wire, files, host);
  const secured = new StreamWire(socket, { ...wire.peer, encrypted: true }, wire);
  const { raw } = socket.getPeerCertificate();
  if (!raw || !leaf.raw.equals(raw)) {
    secured.destroy();
    throw failure("the certificate is not the one that was announced");
  }
  return { wire: secured, doubt: doubtOf(socket, leaf, host, files.ca) };
}

/** The connecting side, toward an ingress: only an authority's word for `host` will do. */
export async function startVerifiedTls(wire: Wire, host: string, ca?: string): Promise<Wire> {
  const socket = await connectOver(wire, { ca }, host);
  const secured = new StreamWire(socket, { ...wire.peer, encrypted: true }, wire);
  const { raw } = socket.getPeerCertificate();
  const doubt = raw ? doubtOf(socket, new X509Certificate(raw), host, ca) : "none was shown";
  if (!doubt) return secured;
  secured.destroy();
  const fix = ca || socket.authorized ? "" : " Give its authority with --ca.";
  throw new PryemError(
    "tls",
    `The certificate is not trusted${ca ? " by --ca" : ""}: ${doubt}.${fix}`,
  );
}
