import { errors, type JWTPayload, jwtVerify, type JWTVerifyGetKey } from "jose";
import type { Log } from "../../text/log.ts";
import { oneLine } from "../../text/safe.ts";
import { IssuerKeys } from "./issuer_keys.ts";
import type { OidcOptions } from "./options.ts";
import { MAX_USER, type Verdict } from "./policy.ts";

/** Only signatures that need the issuer's private key. */
const ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519".split(" ");
/** How far, in seconds, the issuer's clock may be ahead. Expiry gets no such grace. */
const SKEW = 60;
const EXPIRED = "it has expired";
const UNSIGNED = "the issuer did not sign it";

function isKeyFault(error: unknown): boolean {
  return error instanceof errors.JWKSNoMatchingKey ||
    error instanceof errors.JWSSignatureVerificationFailed;
}

/** Claims are judged after the signature, so only the holder of a real token learns of them. */
function reasonOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return EXPIRED;
  if (!(error instanceof errors.JWTClaimValidationFailed)) return UNSIGNED;
  if (error.claim === "aud") return "it is for another audience";
  if (error.claim === "iss") return "it is from another issuer";
  return error.claim === "nbf" ? "it is not valid yet" : `it has no valid "${error.claim}"`;
}

/** At many issuers, users can type any address into their profile. */
function userOf(claims: JWTPayload, userClaim?: string): unknown {
  const verified = String(claims.email_verified);
  if (!userClaim) return verified === "true" && claims.email || claims.sub;
  return userClaim === "email" && verified === "false" ? undefined : claims[userClaim];
}

/** Gives what judges one issuer's tokens. */
export function tokenVerifier(
  { issuer, audience, userClaim }: OidcOptions,
  log: Log,
): (token: string) => Promise<Verdict> {
  const keys = new IssuerKeys(issuer, log);
  const verify = async (token: string, keys: JWTVerifyGetKey) =>
    (await jwtVerify(token, keys, {
      issuer,
      audience,
      algorithms: ALGORITHMS,
      requiredClaims: ["exp", "sub"],
      clockTolerance: SKEW,
    })).payload;

  /** Gives nothing where only the issuer could tell, and it does not answer. */
  async function claimsOf(token: string): Promise<JWTPayload | undefined> {
    const tolerate = (error: unknown) => isKeyFault(error) ? undefined : Promise.reject(error);
    const known = keys.fresh && await verify(token, keys.fresh).catch(tolerate);
    if (known) return known;
    const fetched = await keys.fetch();
    if (fetched) return await verify(token, fetched);
    return keys.last && await verify(token, keys.last).catch(tolerate);
  }

  return async (token) => {
    const refuse = (why: string) => `The sign-on token was refused: ${why}.`;
    const claims = await claimsOf(token).catch(reasonOf);
    if (typeof claims !== "object") return refuse(claims ?? "the issuer's keys cannot be fetched");
    const expires = claims.exp! * 1000, user = userOf(claims, userClaim);
    if (expires <= Date.now()) return refuse(EXPIRED);
    // A name that was cut or cleaned could become someone else's.
    if (typeof user !== "string" || !user || user.length > MAX_USER || oneLine(user) !== user) {
      return refuse(`it has no usable ${userClaim ? `"${userClaim}"` : "name"} for the user`);
    }
    return { user, claims, expires };
  };
}
