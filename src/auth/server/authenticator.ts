import { Channel } from "../../protocol/channel.ts";
import { PryemError } from "../../errors.ts";
import {
  admit,
  type Challenge,
  type GateTls,
  type Grant,
  KEY_QUERY,
  MAX_QUERIED,
  type Realm,
} from "../../protocol/handshake.ts";
import { whileConnecting } from "../../runtime/lazy.ts";
import { type Message, optional, strings } from "../../protocol/messages.ts";
import { oneLine } from "../../text/safe.ts";
import type { Peer, Wire } from "../../protocol/wire.ts";
import { Backoff } from "./backoff.ts";
import { MAX_USER, type Policy, type Verdict } from "./policy.ts";

export type AuthEvent = "authAttempt" | "authFail" | "authOk";

export interface AuthenticatorOptions {
  realm: Realm;
  policy: Policy;
  /** For the whole handshake, in ms. */
  timeout: number;
  /** How many connections may be in their handshake. */
  capacity: number;
  notify?(event: AuthEvent, user: string, address: string, method: string): void;
}

export interface Admitted {
  channel: Channel;
  grant: Grant;
  login: Message;
}

/** Where connections wait until they have logged in. */
export class Authenticator {
  readonly #options: AuthenticatorOptions;
  readonly #policies: Policy[];
  readonly #backoff = new Backoff();
  /** What ends each handshake, by address, oldest first. */
  readonly #waiting = new Map<string, Set<AbortController>>();
  #count = 0;

  constructor(options: AuthenticatorOptions) {
    this.#options = options;
    this.#policies = [options.policy, ...options.policy.others ?? []];
  }

  /** Gives nothing for a peer that fails, which has been told why and is no news for the log. */
  async admit(wire: Wire, tls?: GateTls): Promise<Admitted | undefined> {
    const { realm, timeout, capacity } = this.#options;
    const { address } = wire.peer;
    const stay = new AbortController(), { signal } = stay;
    if (this.#count >= capacity) this.#makeRoom();
    this.#waiting.set(address, (this.#waiting.get(address) ?? new Set()).add(stay));
    this.#count++;
    const channel = new Channel(wire);
    const check = (login: Message, challenge: Challenge) =>
      this.#check(login, challenge, channel.wire.peer, signal).catch((error) => {
        throw whileConnecting(error);
      });
    try {
      const methods = this.#policies.flatMap(({ method, takes }) =>
        takes ? [method, KEY_QUERY] : [method]
      );
      const gate = { realm, methods, tls, check };
      return { channel, ...await admit(channel, gate, { timeout, signal }) };
    } catch {
      if (signal.aborted) wire.destroy();
    } finally {
      this.#leave(address, stay);
    }
  }

  #leave(address: string, stay: AbortController): void {
    const all = this.#waiting.get(address);
    if (!all?.delete(stay)) return;
    if (!all.size) this.#waiting.delete(address);
    this.#count--;
    stay.abort(new PryemError("connect", "The handshake is over."));
  }

  /** Refusing the newcomer would let a flood lock users out, so the busiest address gives way. */
  #makeRoom(): void {
    const [address, [oldest]] = [...this.#waiting]
      .reduce((most, each) => each[1].size > most[1].size ? each : most);
    this.#leave(address, oldest);
  }

  async #check(
    login: Message,
    challenge: Challenge,
    peer: Peer,
    signal: AbortSignal,
  ): Promise<Grant | string | string[]> {
    const wanted = login.method === KEY_QUERY ? "key" : login.method;
    const policy = this.#policies.find(({ method }) => method === wanted) ?? this.#policies[0];
    const { method } = policy, { notify } = this.#options;
    const claimed = optional(login, "user", "string") ?? "";
    const user = oneLine(method === "none" && peer.name || claimed, MAX_USER);
    if (login.method === KEY_QUERY && policy.takes && claimed.length <= MAX_USER) {
      const taken = await this.#backoff.attempt(peer.address, signal, () => {
        const keys = policy.takes!(claimed, strings(login, "keys").slice(0, MAX_QUERIED));
        return keys.length ? keys : undefined;
      });
      // The attempt is the login that follows a match. Without one, the query was the attempt.
      if (taken) return taken;
      notify?.("authAttempt", user, peer.address, method);
      notify?.("authFail", user, peer.address, method);
      return policy.refusal;
    }
    const check = () =>
      claimed.length <= MAX_USER && (login.method === method || method === "none")
        ? policy.check(claimed, login, challenge)
        : undefined;
    notify?.("authAttempt", user, peer.address, method);
    // A token cannot be guessed, so failures from a shared address never hold up its owner.
    const verdict = method === "token" || method === "oidc" || method === "none"
      ? await check()
      : await this.#backoff.attempt(peer.address, signal, check);
    const grantOf = (verdict: Verdict): Grant | string =>
      typeof verdict === "object" ? { user, ...verdict, method } : verdict ?? policy.refusal;
    const grant = grantOf(verdict);
    if (typeof grant === "string") {
      notify?.("authFail", user, peer.address, method);
      return grant;
    }
    notify?.("authOk", grant.user, peer.address, method);
    if (grant.expires === undefined) return grant;
    const renew = async (token: string) =>
      grantOf(await policy.check(claimed, { op: "login", token }, challenge));
    return { ...grant, renew };
  }
}
