import { type Account, savedAccounts, updateAccount } from "../../auth/client/oidc/accounts.ts";
import { claimsOf, deviceFlow, revoke } from "../../auth/client/oidc/grants.ts";
import { checkTies } from "../../auth/client/oidc/ties.ts";
import { checkIssuer } from "../../auth/issuer.ts";
import { UsageError } from "../../errors.ts";
import { oneLine } from "../../text/safe.ts";
import { interruptible, write } from "../terminal/io.ts";

const SCOPE = "openid email profile offline_access";

interface LoginFlags {
  clientId?: string;
  for?: string[];
  scope?: string;
  logout?: boolean;
}

/** The flags, over the one saved login that they point to. */
function accountFrom(issuer: string | undefined, flags: LoginFlags, saved: Account[]): Account {
  if (saved.length > 1) {
    const all = saved.map((each) => `\n  pryem login ${each.issuer} --client-id ${each.clientId}`);
    throw new UsageError(`There are several logins. Name one:${all.join("")}`);
  }
  const [old]: (Account | undefined)[] = saved;
  const clientId = flags.clientId ?? old?.clientId, servers = flags.for ?? old?.servers;
  issuer ??= old?.issuer;
  if (!issuer || !clientId || !servers) {
    throw new UsageError("A first login needs: pryem login ISSUER --client-id ID --for ADDRESS");
  }
  checkTies(servers);
  return { issuer, clientId, servers, scope: flags.scope ?? old?.scope ?? SCOPE };
}

async function logOut(accounts: Account[]): Promise<number> {
  if (!accounts.length) await write("stderr", "There is no such login.\n");
  for (let account of accounts) {
    await updateAccount(account, undefined, (latest) => void (account = latest ?? account));
    const note = await revoke(account) ? "" : " The issuer did not revoke the refresh token.";
    await write("stdout", `Logged out of ${account.issuer}.${note}\n`);
  }
  return 0;
}

/** `pryem login`: signs in at an issuer, and keeps the result for the servers that are named. */
export async function loginCommand(issuer: string | undefined, flags: LoginFlags): Promise<number> {
  if (issuer !== undefined) checkIssuer("The issuer", issuer);
  const saved = savedAccounts().filter((each) =>
    (issuer ?? each.issuer) === each.issuer && (flags.clientId ?? each.clientId) === each.clientId
  );
  if (flags.logout) return await logOut(saved);
  const account = accountFrom(issuer, flags, saved);
  const show = (url: string, code: string) =>
    write("stderr", `Open ${url}\nand confirm the code ${code}. Waiting…\n`);
  const tokens = await interruptible((signal) => deviceFlow(account, show, signal));
  await updateAccount(account, undefined, () => ({ ...account, ...tokens }));
  const { email, sub } = claimsOf(tokens.idToken)!;
  const who = oneLine(String(email ?? sub));
  await write("stdout", `Logged in as ${who}, for ${account.servers.join(", ")}.\n`);
  if (!tokens.refreshToken) {
    await write("stderr", "The issuer gave no refresh token, so sessions end with this token.\n");
  }
  return 0;
}
