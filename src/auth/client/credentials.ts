import type { Realm } from "../../protocol/handshake.ts";
import { builtin } from "../../runtime/builtin.ts";
import { systemInfo, variable } from "../../runtime/permissions.ts";
import type { DialOptions } from "../../transport/dial.ts";

/** An OpenID Connect token that a script already has. */
export interface ReadyToken {
  /** The token, or what gives the current one. A function is called again to renew a session. */
  token: string | (() => string | Promise<string>);
  /** The addresses that may be shown it, as for `pryem login --for`. */
  servers: string[];
}

/** How a connecting side proves who it is. */
export interface Credentials {
  /** Who is connecting. Default: the URL's user, or else the operating system's. */
  user?: string;
  /** The user's password. Default: the URL's, or else `PRYEMPASSWORD`. */
  password?: string;
  /** Default: `PRYEMTOKEN`, or else the file `token` in `home`. */
  token?: string;
  /** An SSH private key, as text or a path. Default: the keys of ssh-agent. */
  identity?: string;
  /** For single sign-on, or `false` for none. Default: `PRYEMOIDCTOKEN`, or else `pryem login`'s. */
  oidc?: ReadyToken | false;
  /** A client certificate, as PEM or a path, for a server that asks for one. */
  cert?: string | Uint8Array;
  /** The key of `cert`. */
  key?: string | Uint8Array;
  /** The folder of the token and the known servers. Default: `PRYEMHOME`. */
  home?: string;
}

/** What the peer's certificate must be. With either, TLS is required. */
export interface Trust {
  /** The authority that must have signed it, as PEM or a path. */
  ca?: string | Uint8Array;
  /** Its SHA-256 fingerprint. */
  fingerprint?: string;
}

/** A person at a terminal. Both reject if that person gives up. */
export interface Asker {
  secret(question: string): Promise<string>;
  confirm(question: string): Promise<boolean>;
}

export interface CredentialOptions extends Credentials, Trust, DialOptions {
  ask?: Asker;
}

/** Whom the user means to reach. */
export interface Destination {
  /** For messages. */
  url: string;
  /** Its name among the known servers. */
  name: string;
  /** What a certificate must be valid for. Absent for a server behind a broker. */
  host?: string;
  /** Whether TLS is required. */
  tls: boolean;
  /** What it must be. The other kind is told no secret. */
  realm?: Realm;
}

export function systemUser(): string {
  return systemInfo("userInfo", () => builtin("node:os").userInfo().username) ?? variable("USER") ??
    "unknown";
}
