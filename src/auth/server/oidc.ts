import { UsageError } from "../../errors.ts";
import { lazy } from "../../runtime/lazy.ts";
import { checkKinds } from "../../settings.ts";
import type { Log } from "../../text/log.ts";
import { checkIssuer } from "../issuer.ts";
import type { OidcOptions } from "./options.ts";
import type { Policy, Verdict } from "./policy.ts";

const KINDS: Record<keyof OidcOptions, string> = {
  issuer: "string",
  audience: "string object",
  userClaim: "string",
};

/** Neither jose nor the issuer is needed before the first login. */
export function oidcPolicy(auth: object, log: Log): Policy {
  const { oidc, ...rest } = auth as { oidc: OidcOptions };
  if (Object.keys(rest).length) {
    throw new UsageError(`To combine methods in "auth", list them: [{ oidc }, { … }].`);
  }
  checkKinds(oidc, KINDS, "auth.oidc.");
  const issuer = checkIssuer(`"auth.oidc.issuer"`, oidc.issuer);
  const audience = [oidc.audience].flat(), { userClaim } = oidc;
  if (!audience.length || !audience.every((each) => typeof each === "string" && each)) {
    throw new UsageError(`"auth.oidc.audience" must be the client id that tokens are issued to.`);
  }
  let verify: ((token: string) => Promise<Verdict>) | undefined;
  return {
    method: "oidc",
    refusal: "The sign-on token was refused.",
    async check(_user, { token }) {
      if (typeof token !== "string") return undefined;
      const { tokenVerifier } = await lazy(() => import("./id_token.ts"));
      verify ??= tokenVerifier({ issuer, audience, userClaim }, log);
      return await verify(token);
    },
  };
}
