import type { Challenge, Grant } from "../../protocol/handshake.ts";
import type { Message } from "../../protocol/messages.ts";

/** One way to log in. */
export interface Policy {
  method: "none" | "token" | "password" | "key";
  /** What a client that fails is told. It never says which part was wrong. */
  refusal: string;
  /** Gives what the grant has beyond the user and the method, or nothing to refuse. */
  check(user: string, login: Message, challenge: Challenge): Verdict | Promise<Verdict>;
  /** Those of the SSH keys, given by fingerprint, that `user` could log in with. */
  takes?(user: string, keys: string[]): string[];
}

export type Verdict = Omit<Grant, "user" | "method"> | undefined;
