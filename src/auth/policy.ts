import { messageOf, UsageError } from "../protocol/errors.ts";
import type { Challenge, Grant, Realm } from "../protocol/handshake.ts";
import type { Log } from "../protocol/log.ts";
import type { Message } from "../protocol/messages.ts";
import type { Auth } from "./options.ts";
import { ownToken } from "./token.ts";

/** One way to log in. */
export interface Policy {
  method: "none" | "token" | "password" | "key";
  /** What a client that fails is told. It never says which part was wrong. */
  refusal: string;
  /** Gives what the grant has beyond the user and the method, or nothing to refuse. */
  check(user: string, login: Message, challenge: Challenge): Verdict | Promise<Verdict>;
}

export type Verdict = Omit<Grant, "user" | "method"> | undefined;

function tokenPolicy(token: string | undefined): Policy {
  return {
    method: "token",
    refusal: "The token was refused.",
    async check(user, login, challenge) {
      // Late, so that `node:crypto` is no part of the host's start-up.
      const { prove, sameProof } = await import("./proof.ts");
      if (!token || !sameProof(prove(token, "client", challenge, user), login.proof)) return;
      return { proof: prove(token, "server", challenge, user) };
    },
  };
}

function findToken(realm: Realm, log: Log): string | undefined {
  try {
    return ownToken(realm);
  } catch (error) {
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

export async function policyFor(
  realm: Realm,
  { auth = true, token }: { auth?: Auth; token?: string },
  log: Log,
): Promise<Policy> {
  if (auth === true) return tokenPolicy(token || findToken(realm, log));
  if (auth === false) return { method: "none", refusal: "", check: () => ({}) };
  if (Object.hasOwn(auth, "authorizedKeys")) {
    return await (await import("./authorized_keys.ts")).keyPolicy(auth, log);
  }
  return (await import("./password.ts")).passwordPolicy(auth, log);
}
