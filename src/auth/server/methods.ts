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
      const { prove, sameProof } = await lazy(() => import("../proof.ts"));
      const token = tokenOf();
      if (!token || !sameProof(await prove(token, "client", challenge, user), login.proof)) return;
      return { proof: await prove(token, "server", challenge, user) };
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

async function combined(
  realm: Realm,
  methods: unknown[],
  token: string | undefined,
  log: Log,
): Promise<Policy> {
  const all: Policy[] = [];
  for (const auth of methods) {
    if (auth !== true && (Object(auth) !== auth || Array.isArray(auth))) {
      throw new UsageError(
        `Each of "auth" must be { oidc }, { authorizedKeys }, { name: password }, a function or true.`,
      );
    }
    const policy = await policyFor(realm, { auth: auth as Auth, token }, log);
    if (all.some(({ method }) => method === policy.method)) {
      throw new UsageError(`The option "auth" lists the method "${policy.method}" twice.`);
    }
    all.push(policy);
  }
  if (!all.length) throw new UsageError(`The option "auth" names no user and no method.`);
  // The token leads only where it is alone, since only then does no client need a fingerprint.
  const [first, ...others] = all.sort((a, b) => +(a.method === "token") - +(b.method === "token"));
  return { ...first, others };
}

export async function policyFor(
  realm: Realm,
  { auth = true, token }: { auth?: Auth; token?: string },
  log: Log,
): Promise<Policy> {
  if (Array.isArray(auth)) return await combined(realm, auth, token, log);
  if (auth === true) return tokenPolicy(token ? () => token : keptToken(realm, log));
  if (auth === false) return { method: "none", refusal: "", check: () => ({}) };
  // With a string, "oidc" is a user's name.
  const { oidc } = auth as { oidc?: unknown };
  if (Object.hasOwn(auth, "oidc") && oidc && typeof oidc === "object") {
    return (await lazy(() => import("./oidc.ts"))).oidcPolicy(auth, log);
  }
  if (Object.hasOwn(auth, "authorizedKeys")) {
    return await (await lazy(() => import("./authorized_keys.ts"))).keyPolicy(auth, log);
  }
  return (await lazy(() => import("./password.ts"))).passwordPolicy(auth, log);
}
