import { messageOf, PryemError } from "../../errors.ts";
import {
  type Challenge,
  KEY_QUERY,
  type Login,
  type LoginProvider,
  type Realm,
  type TlsOffer,
} from "../../protocol/handshake.ts";
import { lazy } from "../../runtime/lazy.ts";
import type { Wire } from "../../protocol/wire.ts";
import { variable } from "../../runtime/permissions.ts";
import { type CredentialOptions, type Destination, systemUser } from "./credentials.ts";
import { KnownServer } from "./known_servers.ts";
import { prove, sameProof, transcript } from "../proof.ts";
import { heldToken } from "../token.ts";
import type { Verified } from "./trust.ts";

/** In the order of trying, after those whose credentials were given. A password may need typing. */
const METHODS = ["oidc", "token", "key", "password", "none"];

/** The connecting side's policy, for a handshake and for any repeat of it. */
export class ClientLogin implements LoginProvider {
  /** Whether the peer has asked for a client certificate. */
  mutual = false;
  readonly #to: Destination;
  readonly #options: CredentialOptions;
  #verified?: Verified;
  #private = false;
  /** A password that was typed, and has not been answered yet. */
  #typed?: string;

  constructor(to: Destination, options: CredentialOptions) {
    this.#to = to;
    this.#options = options;
  }

  async secure(wire: Wire, realm: Realm, offer?: TlsOffer): Promise<Verified | undefined> {
    const to = this.#to, options = this.#options;
    if (to.realm && realm !== to.realm) {
      const hint = realm === "broker" ? ` Try "pryem list".` : "";
      throw new PryemError("connect", `That is a ${realm}, not a ${to.realm}.${hint}`);
    }
    const known = new KnownServer(to.name, options.home);
    this.#private = Boolean(offer || wire.peer.local || wire.peer.encrypted);
    if (offer) {
      this.mutual = offer.mutual;
      const { secure } = await lazy(() => import("./trust.ts"));
      return this.#verified = await secure(wire, offer, to, known, options);
    }
    this.#verified = undefined;
    // Over wss://, the authority has been asked about the ingress.
    if (to.tls || options.fingerprint || (options.ca && !wire.peer.encrypted)) {
      throw new PryemError("tls", `TLS is required, and the ${realm} does not offer it.`);
    }
    if (!known.pin) return undefined;
    throw new PryemError(
      "tls",
      `This ${realm} has used TLS before, and does not offer it now. Someone may be intercepting ` +
        `the connection. If you turned TLS off, ${known.howToForget}.`,
    );
  }

  async *logins(methods: string[], challenge: Challenge): AsyncGenerator<Login, never, string> {
    const { oidc, token, identity, password } = this.#options;
    const given: Record<string, unknown> = { oidc, token, key: identity, password };
    const usable = METHODS.filter((each) => methods.includes(each) && given[each] !== false)
      .sort((a, b) => Number(!given[a]) - Number(!given[b]));
    let trusted: Promise<void> | undefined;
    const insist = () => trusted ??= Promise.resolve(this.#verified?.insist());
    const failures = new Set<PryemError>();
    for (const method of usable) {
      try {
        yield* this.#loginsBy(method, methods, challenge, insist);
      } catch (error) {
        if (!(error instanceof PryemError && /^(auth|tls)$/.test(error.code))) throw error;
        failures.add(error);
      }
    }
    const all = [...failures];
    if (all.length > 1) {
      const code = all.some(({ code }) => code === "tls") ? "tls" : "auth";
      const reasons = all.map(({ message }) => `\n  ${message}`).join("");
      throw new PryemError(code, `No way to log in worked.${reasons}`);
    }
    const why = methods.includes("oidc") && oidc === false
      ? "The peer takes only single sign-on, which this connection does not use."
      : "The peer offers no way to log in that this client knows.";
    throw all[0] ?? new PryemError("auth", why);
  }

  /** `insist` resolves if the peer can be trusted without a token's proof. */
  async *#loginsBy(
    method: string,
    methods: string[],
    challenge: Challenge,
    insist: () => Promise<void>,
  ): AsyncGenerator<Login, never, string> {
    const { realm } = challenge;
    // With the token a broker has no use for a name, and asking the system costs an idle host.
    const nameless = realm === "broker" && method === "token";
    const user = this.#options.user ?? (nameless ? "" : systemUser());
    if (method === "token") {
      const name = realm === "broker" ? "PRYEMBROKERTOKEN" : "PRYEMTOKEN";
      const fix = `Connect as the user who runs the ${realm}, or set ${name} to its token.`;
      const login = await this.#tokenLogin(user, challenge, fix);
      throw new PryemError("auth", `${yield login} ${fix}`);
    }
    if (method === "oidc") {
      const { tokenSource } = await lazy(() => import("./oidc/token_source.ts"));
      const currentToken = tokenSource(this.#to, this.#options);
      this.#needPrivacy("sign-on token", realm);
      await insist();
      const fields = { method, user, token: await currentToken() };
      throw new PryemError("auth", yield { fields, currentToken });
    }
    await insist();
    if (method === "password") return yield* this.#passwordLogins(user, realm);
    // Only a token proves a plain broker, so one that asks for a key must have been expected to.
    const expected = realm === "server" || this.#verified || this.#options.user ||
      this.#options.identity;
    if (method === "key") {
      if (!expected) {
        throw new PryemError(
          "auth",
          "An SSH key is needed. Give --identity, or a user in the broker's URL.",
        );
      }
      const { keyLogins } = await lazy(() => import("./identity.ts"));
      const data = transcript("client", challenge, user);
      const refusal = yield* keyLogins(user, data, methods.includes(KEY_QUERY), this.#options);
      throw new PryemError("auth", `${refusal} Check --identity and --user.`);
    }
    if (realm === "server") {
      throw new PryemError("auth", yield { fields: { method: "none", user } });
    }
    throw new PryemError("auth", "The peer offers no way to log in that this client knows.");
  }

  #needPrivacy(secret: string, realm: Realm): void {
    if (this.#private) return;
    throw new PryemError(
      "tls",
      `No ${secret} is sent over a network without TLS. Turn on the ${realm}'s "tls".`,
    );
  }

  async *#passwordLogins(user: string, realm: Realm): AsyncGenerator<Login, never, string> {
    const { password, ask } = this.#options;
    this.#needPrivacy("password", realm);
    // A broker must not be handed the password that is meant for a server behind it.
    const given = password ??
      (realm === "server" || this.#options.user ? variable("PRYEMPASSWORD") : undefined);
    const login = (password: string) => ({ fields: { method: "password", user, password } });
    if (given !== undefined) throw new PryemError("auth", yield login(given));
    if (!ask) {
      const fix = realm === "broker" ? "Name a user in its URL, and set" : "Set";
      throw new PryemError("auth", `A password is needed. ${fix} PRYEMPASSWORD.`);
    }
    for (let refusal = "";; this.#typed = undefined) {
      this.#typed ??= await ask.secret(`${refusal}Password for ${user} at ${this.#to.url}: `);
      refusal = `${yield login(this.#typed)}\n`;
    }
  }

  async #tokenLogin(user: string, challenge: Challenge, fix: string): Promise<Login> {
    let token: string | undefined;
    try {
      token = this.#options.token ?? heldToken(challenge.realm, this.#options.home);
    } catch (cause) {
      throw new PryemError("auth", `No token: ${messageOf(cause)}. ${fix}`, { cause });
    }
    if (!token) throw new PryemError("auth", `A token is needed, and this user has none. ${fix}`);
    const expected = await prove(token, "server", challenge, user);
    return {
      fields: { method: "token", user, proof: await prove(token, "client", challenge, user) },
      verify(ready) {
        if (sameProof(expected, ready.proof)) return;
        throw new PryemError("auth", "The peer could not prove the token: it may be an impostor.");
      },
    };
  }
}
