/** Decides what someone who has logged in may do. */
import type { Role } from "../console/host.ts";
import { builtin } from "../runtime/builtin.ts";
import { wrong } from "../settings.ts";

/** Who has logged in. */
export interface Identity {
  /** With the token, or with keys that are not listed by user, this is the client's own claim. */
  user: string;
  /** `token`, `password`, `key`, `oidc` or `none`. */
  method: string;
  /** The SSH key that was used: its fingerprint and comment. */
  key?: string;
  /** The verified claims of a single sign-on. */
  claims?: Record<string, unknown>;
}

/** A role for each user, or a function that gives one. Whoever gets none is refused. */
export type Roles =
  | Record<string, Role | undefined>
  | ((who: Identity) => Role | undefined | null | false | Promise<Role | undefined | null | false>);

function checked(role: unknown, user: string): Role | undefined {
  if (!role || role === "operator" || role === "observer") return role as Role || undefined;
  throw wrong(`The role of "${user}"`, role, `"operator", "observer" or nothing`);
}

export function checkRoles(roles?: Roles, redact: unknown = []): void {
  if (Array.isArray(roles)) throw wrong(`"roles"`, roles, "a record by user, or a function");
  if (typeof roles === "object") { for (const user in roles) checked(roles[user], user); }
  const isName = (each: unknown) =>
    typeof each === "string" || each instanceof RegExp || builtin("node:util").types.isRegExp(each);
  if (!Array.isArray(redact) || !redact.every(isName)) {
    throw wrong(`"redact"`, redact, "an array of names and regular expressions");
  }
}

export async function roleOf(roles: Roles | undefined, who: Identity): Promise<Role | undefined> {
  if (!roles) return "operator";
  if (typeof roles === "function") return checked(await roles(who), who.user);
  return checked(Object.hasOwn(roles, who.user) && roles[who.user], who.user);
}
