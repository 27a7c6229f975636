import type { Challenge, Grant } from "../../protocol/handshake.ts";
import type { Message } from "../../protocol/messages.ts";

export const MAX_USER = 128;

/** One way to log in. */
export interface Policy {
  method: "none" | "token" | "password" | "key" | "oidc";
  /** What a client that fails is told. It never says which part was wrong. */
  refusal: string;
  /** Gives what the grant has beyond the method and the claimed user. A reason or nothing refuses. */
  check(user: string, login: Message, challenge: Challenge): Verdict | Promise<Verdict>;
  /** Those of the SSH keys, given by fingerprint, that `user` could log in with. */
  takes?(user: string, keys: string[]): string[];
  /** The further ways in, where `auth` lists several. */
  others?: Policy[];
}

export type Verdict = Partial<Omit<Grant, "method">> | string | undefined;
