/**
 * The handshake, for server, broker and client alike: hello, TLS, authentication, ready. What a
 * proof or a certificate is belongs to the `Gate` and the `LoginProvider`; the order of the steps belongs here.
 */
import type { Channel } from "./channel.ts";
import { PryemError } from "../errors.ts";
import {
  errorFrom,
  errorMessage,
  type Fields,
  type Message,
  optional,
  required,
  strings,
} from "./messages.ts";
import { randomBytes } from "../runtime/crypto.ts";
import { after } from "../runtime/timers.ts";
import type { Wire } from "./wire.ts";

const PROTOCOL_VERSION = 1;
const MAX_TRIES = 5;
const NONCE_BYTES = 32;

/** The method of a login that only asks which SSH keys would be taken. It never admits. */
export const KEY_QUERY = "key-query";
/** How many keys one query may name. */
export const MAX_QUERIED = 100;

/** What accepts a connection. A proof made for one realm is worthless in the other. */
export type Realm = "server" | "broker";

/** What makes one connection unlike every other. Proofs and signatures cover all of it. */
export interface Challenge {
  realm: Realm;
  clientNonce: Uint8Array;
  serverNonce: Uint8Array;
  /** The certificate's fingerprint under TLS, and otherwise empty. */
  binding: string;
}

/** Who got in. */
export interface Grant {
  user: string;
  method: string;
  /** The accepting side's own proof, where the method has one. */
  proof?: Uint8Array;
  /** The SSH key that was used: its fingerprint and comment. */
  key?: string;
  /** What a sign-on token says, verified. */
  claims?: Record<string, unknown>;
  /** When that token expires, in ms since the epoch. */
  expires?: number;
  /** Judges a later token: gives its grant, or the reason for refusing. */
  renew?(token: string): Promise<Grant | string>;
}

/** What a hello says of TLS. */
export interface TlsOffer {
  /** In DER. */
  certificate: Uint8Array;
  /** Whether the client must show a certificate too. */
  mutual: boolean;
}

/** The accepting side's TLS. */
export interface GateTls extends TlsOffer {
  fingerprint: string;
  accept(wire: Wire): Promise<Wire>;
  /** What a new connection gets, which differs from this once the files have been renewed. */
  current(): GateTls;
}

/** The accepting side's policy for one connection. */
export interface Gate {
  realm: Realm;
  methods: string[];
  tls?: GateTls;
  /** Gives a grant, the reason for refusing, or for a key query the keys that would be taken. */
  check(login: Message, challenge: Challenge): Promise<Grant | string | string[]>;
}

/** One try at logging in. */
export interface Login {
  fields: Fields;
  /** Throws unless `ready` proves the accepting side. */
  verify?(ready: Message): void;
  /** For a key query: gets the fingerprints of the keys that would be taken. */
  onKeys?(keys: string[]): void;
  /** For a sign-on: gives the token with which to renew the session. */
  currentToken?(): Promise<string>;
}

/** The connecting side's policy. */
export interface LoginProvider {
  /** Starts TLS where it is offered. Throws where the peer, or the lack of TLS, will not do. */
  secure(
    wire: Wire,
    realm: Realm,
    offer?: TlsOffer,
  ): Promise<{ wire: Wire; fingerprint: string } | undefined>;
  /** The tries, in order. Each refusal is handed back; it throws when it has no more. */
  logins(methods: string[], challenge: Challenge): AsyncGenerator<Login, never, string>;
}

async function expect(channel: Channel, ...ops: string[]): Promise<Message> {
  const message = await channel.next();
  if (!message) throw new PryemError("connect", "The peer hung up during the handshake.");
  if (ops.includes(message.op)) return message;
  if (message.op === "error") throw errorFrom(message);
  throw new PryemError("protocol", `Expected "${ops[0]}" at this point of the handshake.`);
}

function hello(): Message & { nonce: Uint8Array } {
  const nonce = randomBytes(NONCE_BYTES);
  return { op: "hello", version: PROTOCOL_VERSION, nonce };
}

function nonceOf(peer: Message): Uint8Array {
  const nonce = required(peer, "nonce", "bytes");
  if (nonce.length === NONCE_BYTES) return nonce;
  throw new PryemError("protocol", `A nonce has ${NONCE_BYTES} bytes.`);
}

function unspoken(version: number): PryemError {
  return new PryemError(
    "protocol",
    `One side speaks protocol ${version} and the other ${PROTOCOL_VERSION}. Upgrade the older one.`,
  );
}

/** Whatever came in the clear behind a hello could pass for what was said under TLS. */
function refuseAhead(channel: Channel): void {
  if (channel.decoder.isEmpty) return;
  throw new PryemError("protocol", "Plain data came ahead of the TLS handshake.");
}

function bindingOf(fingerprint = ""): string {
  return fingerprint.replaceAll(":", "").toLowerCase();
}

function offerOf(hello: Message): TlsOffer | undefined {
  const tls = optional(hello, "tls", "map");
  return tls && { certificate: required(tls, "certificate", "bytes"), mutual: tls.mutual === true };
}

/** Runs `steps`, and closes the wire if they fail or are stopped. */
async function negotiate<T>(
  channel: Channel,
  { timeout, signal }: Patience,
  steps: (unhurried: <U>(wait: Promise<U>) => Promise<U>) => Promise<T>,
): Promise<T> {
  let stop!: (reason: unknown) => void;
  const stopped = new Promise<never>((_, reject) => stop = reject);
  const expire = () => stop(new PryemError("connect", `No handshake within ${timeout / 1000} s.`));
  const abort = () => stop(signal?.reason);
  let cancel = after(timeout, expire);
  if (signal?.aborted) abort();
  signal?.addEventListener("abort", abort);
  try {
    return await Promise.race([
      stopped,
      steps(async (wait) => {
        cancel();
        const value = await wait;
        cancel = after(timeout, expire);
        return value;
      }),
    ]);
  } catch (error) {
    channel.wire.end();
    throw error;
  } finally {
    cancel();
    signal?.removeEventListener("abort", abort);
  }
}

/** How long a handshake may take, in ms, and what stops it early. */
export interface Patience {
  timeout: number;
  signal?: AbortSignal;
}

/** The accepting side, up to a granted login. The caller then sends `ready`, with the proof. */
export function admit(
  channel: Channel,
  gate: Gate,
  patience: Patience,
): Promise<{ grant: Grant; login: Message }> {
  return negotiate(channel, patience, async () => {
    try {
      const theirs = await expect(channel, "hello");
      // A client names the newest version that it speaks, and the answer names the one in use.
      const version = required(theirs, "version", "number");
      if (version < PROTOCOL_VERSION) throw unspoken(version);
      const ours = hello();
      const { realm, methods } = gate, tls = gate.tls?.current();
      const challenge = {
        realm,
        clientNonce: nonceOf(theirs),
        serverNonce: ours.nonce,
        binding: bindingOf(tls?.fingerprint),
      };
      if (tls) refuseAhead(channel);
      const offer = tls && { certificate: tls.certificate, mutual: tls.mutual };
      channel.send({ ...ours, realm, methods, tls: offer });
      if (tls) channel.wire = await tls.accept(channel.wire);
      for (let tries = 1;; tries++) {
        const login = await expect(channel, "login");
        const grant = await gate.check(login, challenge);
        if (typeof grant !== "string" && !Array.isArray(grant)) return { grant, login };
        if (tries === MAX_TRIES) {
          const why = typeof grant === "string" ? `${grant} ` : "";
          throw new PryemError("auth", `${why}That was the last try.`);
        }
        channel.send(
          Array.isArray(grant) ? { op: "keys", keys: grant } : { op: "refused", message: grant },
        );
      }
    } catch (error) {
      // Only pryem's own wording goes to a stranger.
      if (error instanceof PryemError && error.code !== "tls") channel.send(errorMessage(error));
      throw error;
    }
  });
}

/** The connecting side, up to `ready`. `about` travels with each login. */
export function enter(
  channel: Channel,
  provider: LoginProvider,
  about: Fields,
  patience: Patience,
): Promise<{ realm: Realm; ready: Message } & Pick<Login, "currentToken">> {
  return negotiate(channel, patience, async (unhurried) => {
    const ours = hello();
    channel.send(ours);
    const theirs = await expect(channel, "hello");
    const version = required(theirs, "version", "number");
    if (version !== PROTOCOL_VERSION) throw unspoken(version);
    const realm: Realm = theirs.realm === "broker" ? "broker" : "server";
    const serverNonce = nonceOf(theirs), offer = offerOf(theirs);
    if (offer) refuseAhead(channel);
    const secured = await provider.secure(channel.wire, realm, offer);
    if (secured) channel.wire = secured.wire;
    const binding = bindingOf(secured?.fingerprint);
    const challenge = { realm, clientNonce: ours.nonce, serverNonce, binding };
    const logins = provider.logins(strings(theirs, "methods"), challenge);
    for (let refusal = "";;) {
      // A person may be typing a password.
      const { value: login } = await unhurried(logins.next(refusal));
      channel.send({ ...about, ...login.fields, op: "login" });
      const answer = await expect(channel, login.onKeys ? "keys" : "ready", "refused");
      if (answer.op === "ready") {
        login.verify?.(answer);
        return { realm, ready: answer, currentToken: login.currentToken };
      }
      if (answer.op === "keys") login.onKeys?.(strings(answer, "keys"));
      else refusal = required(answer, "message", "string");
    }
  });
}
