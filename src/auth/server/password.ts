import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { messageOf, UsageError } from "../../errors.ts";
import type { Log } from "../../text/log.ts";
import type { PasswordChecker } from "./options.ts";
import type { Policy } from "./policy.ts";

/** Compares digests, so that neither a length nor an unknown name shows in the time taken. */
function recordChecker(users: object): PasswordChecker {
  const entries = (): [string, unknown][] =>
    users instanceof Map ? [...users] : Object.entries(users);
  if (Array.isArray(users) || !entries().length) {
    throw new UsageError(`The option "auth" names no user. Write { name: password }.`);
  }
  for (const [user, password] of entries()) {
    if (typeof password === "string" && password) continue;
    throw new UsageError(`The password of "${user}" in "auth" must be text that is not empty.`);
  }
  const key = randomBytes(32);
  const digest = (...parts: unknown[]) =>
    createHmac("sha256", key).update(JSON.stringify(parts)).digest();
  return (user, password) => {
    const given = digest(user, password);
    // Read each time, so that deleting a user takes effect at once.
    return entries().filter((entry) => timingSafeEqual(digest(...entry), given)).length > 0 &&
      password !== "";
  };
}

function checkerOf(auth: object): PasswordChecker {
  if (typeof auth === "function") return auth as PasswordChecker;
  const { call } = auth as { call?: unknown };
  return typeof call === "function" ? call.bind(auth) : recordChecker(auth);
}

export function passwordPolicy(auth: object, log: Log): Policy {
  const isRight = checkerOf(auth);
  return {
    method: "password",
    refusal: "Wrong user or password.",
    async check(user, { password }) {
      if (typeof password !== "string") return undefined;
      try {
        return await isRight(user, password) === true ? {} : undefined;
      } catch (error) {
        const why = password ? messageOf(error).replaceAll(password, "…") : messageOf(error);
        log("warn", `The auth checker failed, so ${user} was refused: ${why}`);
      }
    },
  };
}
