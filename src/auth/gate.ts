import type { Gate, Realm } from "../protocol/handshake.ts";
import { optional } from "../protocol/messages.ts";
import { prove, sameProof } from "./proof.ts";

/** Whom an accepting side lets in. */
export interface Policy {
  realm: Realm;
  /** Anyone at all. */
  open: boolean;
  /** Absent where none could be had: then the token admits no one. */
  token?: string;
}

export function gateFor({ realm, open, token }: Policy): Gate {
  return {
    realm,
    methods: [open ? "none" : "token"],
    check(login, challenge) {
      const user = optional(login, "user", "string") ?? "";
      if (open) return Promise.resolve({ user, method: "none" });
      const proven = token && login.method === "token" &&
        sameProof(prove(token, "client", challenge, user), login.proof);
      return Promise.resolve(
        proven
          ? { user, method: "token", proof: prove(token, "server", challenge, user) }
          : "The token was refused.",
      );
    },
  };
}
