/** Gets tokens from an issuer: by the device flow (RFC 8628), and by refreshing. */
import { decodeJwt } from "jose";
import { PryemError } from "../../../errors.ts";
import { abortable, sleep } from "../../../runtime/timers.ts";
import { oneLine } from "../../../text/safe.ts";
import { askIssuer, endpointsOf, type Json } from "../../issuer.ts";
import { type Account, type Tokens, updateAccount } from "./accounts.ts";

const DEVICE_CODE = "urn:ietf:params:oauth:grant-type:device_code";
export const LOG_IN_AGAIN = `Run "pryem login".`;

function refusalOf({ error, error_description: detail }: Json, fix = ""): PryemError {
  const why = oneLine(detail ? `${error} (${detail})` : String(error), 300);
  return new PryemError("auth", `The issuer refused: ${why}. ${fix}`.trim());
}

/** What a token says, unverified: only servers judge it. */
export function claimsOf(token: unknown): Json | undefined {
  try {
    return decodeJwt(token as string);
  } catch {
    return undefined;
  }
}

/** Times count from now, so that a wrong clock on this machine does no harm. */
function tokensOf({ id_token: idToken, refresh_token: refresh }: Json, old?: string): Tokens {
  const { exp, iat } = claimsOf(idToken) ?? {}, life = (Number(exp) - Number(iat)) * 1000;
  const refreshToken = typeof refresh === "string" ? refresh : old;
  if (!(life > 0)) throw new PryemError("auth", "The issuer gave no ID token. Check --scope.");
  const now = Date.now();
  return { idToken: String(idToken), refreshToken, refreshAt: now + life / 2, expires: now + life };
}

/** `show` tells the user where to confirm. Resolves when they have. */
export async function deviceFlow(
  { issuer, clientId: client_id, scope }: Account,
  show: (url: string, code: string) => unknown,
  signal: AbortSignal,
): Promise<Tokens> {
  const [start, poll] = await abortable(
    endpointsOf(issuer, "device_authorization_endpoint", "token_endpoint"),
    signal,
  );
  const begun = await abortable(askIssuer(start, { client_id, scope }), signal);
  if (begun.error) throw refusalOf(begun, "Check --client-id, and that it has the device flow.");
  const { device_code, user_code: code } = begun;
  const url = begun.verification_uri_complete ?? begun.verification_uri;
  if (typeof device_code !== "string" || typeof code !== "string" || typeof url !== "string") {
    throw new PryemError("auth", "The issuer gave no code to confirm.");
  }
  await show(oneLine(url, 2000), oneLine(code));
  const end = Date.now() + (Number(begun.expires_in) || 600) * 1000;
  const form = { grant_type: DEVICE_CODE, device_code, client_id };
  let lost: unknown;
  for (let pause = Math.max(1, Number(begun.interval) || 5); Date.now() < end;) {
    await sleep(pause * 1000, signal);
    lost = undefined;
    // One lost poll must not undo what the user has done in the browser.
    const answer = await abortable(askIssuer(poll, form).catch((e) => void (lost = e)), signal);
    if (!answer || answer.error === "slow_down") pause += 5;
    else if (!answer.error) return tokensOf(answer);
    else if (answer.error === "expired_token") break;
    else if (answer.error !== "authorization_pending") throw refusalOf(answer);
  }
  throw lost ?? new PryemError("auth", `The code was not confirmed in time. ${LOG_IN_AGAIN}`);
}

const isFresh = ({ refreshAt = 0 }: Tokens) => Date.now() < refreshAt;

async function refreshed(account?: Account): Promise<Account> {
  if (account && isFresh(account)) return account;
  if (!account?.refreshToken) throw new PryemError("auth", `The login has ended. ${LOG_IN_AGAIN}`);
  const { issuer, clientId: client_id, refreshToken: refresh_token } = account;
  const [url] = await endpointsOf(issuer, "token_endpoint");
  const answer = await askIssuer(url, { grant_type: "refresh_token", refresh_token, client_id });
  if (answer.error) throw refusalOf(answer, LOG_IN_AGAIN);
  return { ...account, ...tokensOf(answer, refresh_token) };
}

/** An account's ID token, refreshed once half of its life has passed. */
export async function currentToken(account: Account, home?: string): Promise<string> {
  if (isFresh(account)) return account.idToken!;
  try {
    return (await updateAccount(account, home, refreshed)).idToken!;
  } catch (cause) {
    if (Date.now() < (account.expires ?? 0)) return account.idToken!;
    throw new PryemError("auth", `No sign-on token. ${(cause as Error).message}`, { cause });
  }
}

/** Tells the issuer that the refresh token is no longer wanted. Gives whether it agreed. */
export async function revoke({ issuer, clientId, refreshToken }: Account): Promise<boolean> {
  if (!refreshToken) return true;
  try {
    const [url] = await endpointsOf(issuer, "revocation_endpoint");
    return !(await askIssuer(url, { client_id: clientId, token: refreshToken })).error;
  } catch {
    return false;
  }
}
