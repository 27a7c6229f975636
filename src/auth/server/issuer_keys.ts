import { createLocalJWKSet, type JSONWebKeySet, type JWTVerifyGetKey } from "jose";
import { messageOf } from "../../errors.ts";
import { after } from "../../runtime/timers.ts";
import type { Log } from "../../text/log.ts";
import { askIssuer, endpointsOf } from "../issuer.ts";

/** A key that the issuer has withdrawn is refused after this long. */
const FRESH = 5 * 60_000;
/** While the issuer is down, its last keys serve for this long. */
const USABLE = 60 * 60_000;
/** A stranger decides how often an unknown key turns up, and must not flood the issuer. */
const PAUSE = 1000;

/**
 * An issuer's signing keys. jose's remote set would refuse a new key during its cool-down, drop
 * the known ones when the issuer is down, and ask a failing issuer without pause.
 */
export class IssuerKeys {
  readonly #issuer: string;
  readonly #log: Log;
  #keys?: JWTVerifyGetKey;
  #fetchedAt = -Infinity;
  #triedAt = -Infinity;
  #fetching?: Promise<JWTVerifyGetKey | undefined>;
  #failing = false;

  constructor(issuer: string, log: Log) {
    this.#issuer = issuer;
    this.#log = log;
  }

  /** The keys at hand, unless they are due to be fetched again. */
  get fresh(): JWTVerifyGetKey | undefined {
    return performance.now() - this.#fetchedAt < FRESH ? this.#keys : undefined;
  }

  /** The keys to fall back on when a fetch has failed. */
  get last(): JWTVerifyGetKey | undefined {
    return performance.now() - this.#fetchedAt < USABLE ? this.#keys : undefined;
  }

  /** Gives nothing, and logs why, if the issuer does not answer. */
  fetch(): Promise<JWTVerifyGetKey | undefined> {
    return this.#fetching ??= this.#fetch().finally(() => {
      this.#fetching = undefined;
      this.#triedAt = performance.now();
    });
  }

  async #fetch(): Promise<JWTVerifyGetKey | undefined> {
    const wait = this.#triedAt + PAUSE - performance.now();
    if (wait > 0) await new Promise<void>((resolve) => after(wait, resolve));
    try {
      const [url] = await endpointsOf(this.#issuer, "jwks_uri");
      this.#keys = createLocalJWKSet(await askIssuer(url) as unknown as JSONWebKeySet);
      this.#fetchedAt = performance.now();
      this.#failing = false;
      return this.#keys;
    } catch (error) {
      if (!this.#failing) this.#log("warn", `Single sign-on got no keys. ${messageOf(error)}`);
      this.#failing = true;
    }
  }
}
