import { messageOf, UsageError } from "../../errors.ts";
import type { Realm } from "../../protocol/handshake.ts";
import { lazy } from "../../runtime/lazy.ts";
import type { Log } from "../../text/log.ts";
import { isOutOfDescriptors } from "../../runtime/descriptors.ts";
import type { Auth } from "./options.ts";
import type { Policy } from "./policy.ts";
import { ownToken } from "../token.ts";

function tokenPolicy(tokenOf: () => string | undefined): Policy {
  return {
    method: "token",
    refusal: "The token was refused.",
    async check(user, login, challenge) {
      // Late, so that `node:crypto` is no part of the host's start-up.
      const { prove, sameProof } = await lazy(() => import("../proof.ts"));
      const token = tokenOf();
      if (!token || !sameProof(prove(token, "client", challenge, user), login.proof)) return;
      return { proof: prove(token, "server", challenge, user) };
    },
  };
}

function findToken(realm: Realm, log: Log): string | undefined {
  try {
    return ownToken(realm);
  } catch (error) {
    if (isOutOfDescriptors(error)) throw error;
    const why = messageOf(error);
    if (realm === "broker") {
      throw new UsageError(`The broker has no token: ${why}. Set PRYEMBROKERTOKEN.`);
    }
    log(
      "warn",
      `No one can log in, for want of a token: ${why}. ` +
        "Set PRYEMTOKEN to a secret, or PRYEMHOME to a folder that this process can write.",
    );
  }
}

/** Finds the token now or, while no descriptor is free to read it with, at a login. */
function keptToken(realm: Realm, log: Log): () => string | undefined {
  let kept: { token?: string } | undefined;
  const tokenOf = () => (kept ??= { token: findToken(realm, log) }).token;
  try {
    tokenOf();
  } catch (error) {
    if (!isOutOfDescriptors(error)) throw error;
  }
  return tokenOf;
}

export async function policyFor(
  realm: Realm,
  { auth = true, token }: { auth?: Auth; token?: string },
  log: Log,
): Promise<Policy> {
  if (auth === true) return tokenPolicy(token ? () => token : keptToken(realm, log));
  if (auth === false) return { method: "none", refusal: "", check: () => ({}) };
  if (Object.hasOwn(auth, "authorizedKeys")) {
    return await (await lazy(() => import("./authorized_keys.ts"))).keyPolicy(auth, log);
  }
  return (await lazy(() => import("./password.ts"))).passwordPolicy(auth, log);
}
