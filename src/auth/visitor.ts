import { userInfo } from "node:os";
import { messageOf, PryemError } from "../protocol/errors.ts";
import type { Challenge, Login, Visitor } from "../protocol/handshake.ts";
import { fact, variable } from "../runtime/permissions.ts";
import { prove, sameProof } from "./proof.ts";
import { heldToken } from "./token.ts";

/** How a connecting side proves who it is. */
export interface Credentials {
  /** Who is connecting. Default: the URL's user, or else the operating system's. */
  user?: string;
  /** The user's password. Default: the URL's, or else `PRYEMPASSWORD`. */
  password?: string;
  /** Default: `PRYEMTOKEN`, or else the file `token` in `home`. */
  token?: string;
  /** The folder of the token and the known servers. Default: `PRYEMHOME`. */
  home?: string;
}

function systemUser(): string {
  return fact("userInfo", () => userInfo().username) ?? variable("USER") ?? "unknown";
}

function tokenLogin(
  credentials: Credentials,
  user: string,
  challenge: Challenge,
  fix: string,
): Login {
  let token: string | undefined;
  try {
    token = credentials.token ?? heldToken(challenge.realm, credentials.home);
  } catch (cause) {
    throw new PryemError("auth", `No token: ${messageOf(cause)}. ${fix}`, { cause });
  }
  if (!token) throw new PryemError("auth", `A token is needed, and this user has none. ${fix}`);
  const expected = prove(token, "server", challenge, user);
  return {
    fields: { method: "token", user, proof: prove(token, "client", challenge, user) },
    verify(ready) {
      if (sameProof(expected, ready.proof)) return;
      throw new PryemError("auth", "The peer could not prove the token: it may be an impostor.");
    },
  };
}

export function visitorFor(credentials: Credentials): Visitor {
  return {
    async *logins(methods, challenge) {
      const user = credentials.user ?? systemUser();
      const { realm } = challenge;
      if (methods.includes("none") && realm === "server") {
        throw new PryemError("auth", yield { fields: { method: "none", user } });
      }
      if (methods.includes("token")) {
        const name = realm === "broker" ? "PRYEMBROKERTOKEN" : "PRYEMTOKEN";
        const fix = `Connect as the user who runs the ${realm}, or set ${name} to its token.`;
        const refusal = yield tokenLogin(credentials, user, challenge, fix);
        throw new PryemError("auth", `${refusal} ${fix}`);
      }
      throw new PryemError("auth", "The peer offers no way to log in that this client knows.");
    },
  };
}
