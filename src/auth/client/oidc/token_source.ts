import { messageOf, PryemError, UsageError } from "../../../errors.ts";
import { variable } from "../../../runtime/permissions.ts";
import { checkKinds } from "../../../settings.ts";
import type { CredentialOptions, Destination, ReadyToken } from "../credentials.ts";
import { savedAccounts } from "./accounts.ts";
import { currentToken } from "./grants.ts";
import { closeness } from "./ties.ts";

function readyToken(given?: ReadyToken): ReadyToken | undefined {
  if (given) {
    checkKinds(given, { token: "string function", servers: "object" }, "oidc.");
    const { token, servers } = given;
    if (token && Array.isArray(servers) && servers.every((each) => typeof each === "string")) {
      return given;
    }
    throw new UsageError(`The option "oidc" needs a token, and the servers that may be shown it.`);
  }
  const token = variable("PRYEMOIDCTOKEN");
  const servers = variable("PRYEMOIDCSERVERS")?.split(/[\s,]+/).filter(Boolean) ?? [];
  return token ? { token, servers } : undefined;
}

async function valueOf({ token }: ReadyToken): Promise<string> {
  try {
    return (typeof token === "function" ? await token() : token).trim();
  } catch (cause) {
    throw new PryemError("auth", `The option "oidc.token" failed: ${messageOf(cause)}`, { cause });
  }
}

/**
 * What gives the current token for a destination. The user's settings alone decide which token, if
 * any: nothing that the peer says is looked at.
 */
export function tokenSource(
  to: Destination,
  { oidc, home }: CredentialOptions,
): () => Promise<string> {
  const ready = readyToken(oidc || undefined);
  if (ready) {
    if (closeness(ready.servers, to)) return () => valueOf(ready);
    const where = oidc ? `"oidc.servers"` : "PRYEMOIDCSERVERS";
    throw new PryemError("auth", `No sign-on token was sent: ${where} does not name ${to.name}.`);
  }
  function account() {
    const [best] = savedAccounts(home).filter(({ servers }) => closeness(servers, to))
      .sort((a, b) => closeness(b.servers, to) - closeness(a.servers, to));
    if (best) return best;
    throw new PryemError(
      "auth",
      `No sign-on token was sent: no login of yours is for ${to.name}. If it is your team's, ` +
        `add it with "pryem login ISSUER --client-id ID --for ADDRESS".`,
    );
  }
  account();
  // Read each time: another process may have refreshed it, or logged out.
  return async () => await currentToken(account(), home);
}
