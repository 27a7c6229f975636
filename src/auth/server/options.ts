/** What an author may say of who gets in, for a server and for a broker alike. */
import { UsageError } from "../../errors.ts";
import { checkKinds } from "../../settings.ts";
import { isLoopback } from "../../transport/address.ts";

/** Each is PEM text, its bytes, or the path of a file. */
export interface TlsOptions {
  /** The certificate, followed by any intermediates. Default: one made for this user. */
  cert?: string | Uint8Array;
  /** Its private key. */
  key?: string | Uint8Array;
  /** Admits only clients with a certificate from one of these authorities. */
  ca?: string | Uint8Array;
}

/** Says whether a password is right. Only `true` admits. */
export type PasswordChecker = (user: string, password: string) => boolean | Promise<boolean>;

/** Lines in OpenSSH's `authorized_keys` format, or the path of a file of them. */
export type AuthorizedKeys = string | string[];

/** Whose OpenID Connect tokens admit. */
export interface OidcOptions {
  /** The issuer's URL, exactly as its tokens give it. */
  issuer: string;
  /** What a token's `aud` must include, or a list of such. For an ID token, the client id. */
  audience: string | string[];
  /** The claim that names the user. Default: `email` if it is verified, and otherwise `sub`. */
  userClaim?: string;
}

/** Who may log in: one method, or a list of several. `false` is anyone. */
export type Auth = boolean | AuthMethod | AuthMethod[];

/** One way to log in. `true` is the token. */
export type AuthMethod =
  | true
  | { oidc: OidcOptions }
  | Record<string, string>
  | PasswordChecker
  | { call: PasswordChecker }
  | { authorizedKeys: AuthorizedKeys | Record<string, AuthorizedKeys> };

/** The options that decide who gets in. */
export interface AccessOptions {
  /** Who may log in. Default: whoever holds the token. */
  auth?: Auth;
  /** `true` makes a certificate. Default: on beyond loopback, and otherwise off. */
  tls?: boolean | TlsOptions;
  /** Allows `auth: false` or `tls: false` beyond loopback. */
  insecure?: boolean;
}

export const ACCESS_KINDS: Record<keyof AccessOptions, string> = {
  auth: "boolean function object",
  tls: "boolean object",
  insecure: "boolean",
};

/**
 * The TLS that a listener uses, if any. `host` is where it listens, and is absent where that is no
 * network address. Throws where the options would expose it by accident.
 */
export function safeTls(
  { auth, tls, insecure }: AccessOptions,
  host?: string,
): TlsOptions | undefined {
  if (typeof tls === "object") {
    checkKinds(tls, { cert: "string object", key: "string object", ca: "string object" }, "tls.");
  }
  const exposed = host !== undefined && !isLoopback(host);
  if (exposed && !insecure && (auth === false || tls === false)) {
    const [name, harm] = auth === false
      ? ["auth", "let anyone in"]
      : ["tls", "let others read and take over a session"];
    throw new UsageError(
      `${name}: false on ${host} would ${harm}. Remove it, or add insecure: true if you mean it.`,
    );
  }
  return typeof tls === "object" ? tls : (tls ?? exposed) ? {} : undefined;
}

/** What follows a URL in the log, so that a user can check the certificate on first use. */
export function certificateNote(tls?: { fingerprint: string }): string {
  return tls ? ` with the SHA-256 fingerprint ${tls.fingerprint}` : "";
}
