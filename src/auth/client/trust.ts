/** Decides whether the peer of a TLS connection is who the user means. */
import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { PryemError } from "../../errors.ts";
import type { TlsOffer } from "../../protocol/handshake.ts";
import { wrong } from "../../settings.ts";
import type { Wire } from "../../protocol/wire.ts";
import { startTls } from "../../transport/tls.ts";
import { CERTIFICATE_FILE, pryemHome, readText } from "../home.ts";
import { BY_AUTHORITY, type KnownServer, parseFingerprint } from "./known_servers.ts";
import { blocksOf, readTlsFiles } from "../pem.ts";
import type { CredentialOptions, Destination, Trust } from "./credentials.ts";

export interface Verified {
  wire: Wire;
  fingerprint: string;
  /** Resolves if the peer can be trusted without a token's proof, asking the user if it may. */
  insist(): Promise<void>;
}

function isOwn(leaf: X509Certificate, home?: string): boolean {
  try {
    const [own] = blocksOf(readText(join(pryemHome(home), CERTIFICATE_FILE)) ?? "", "CERTIFICATE");
    return new X509Certificate(own).fingerprint256 === leaf.fingerprint256;
  } catch {
    return false;
  }
}

function announced({ certificate }: TlsOffer): X509Certificate {
  try {
    return new X509Certificate(certificate);
  } catch {
    throw new PryemError("tls", "The certificate that the peer announced cannot be read.");
  }
}

function expectedOf({ fingerprint }: Trust): string | undefined {
  if (fingerprint === undefined) return undefined;
  const parsed = parseFingerprint(String(fingerprint));
  if (parsed) return parsed;
  throw wrong("The fingerprint", fingerprint, "a SHA-256 digest, as the server logs it");
}

export async function secure(
  plain: Wire,
  offer: TlsOffer,
  { host }: Destination,
  known: KnownServer,
  options: CredentialOptions,
): Promise<Verified> {
  const refuse = (why: string) => new PryemError("tls", why);
  const expected = expectedOf(options);
  const { cert, key, ca } = readTlsFiles(options, (option) => `--${option}`);
  if (offer.mutual && !cert) throw refuse("A client certificate is needed. Give --cert and --key.");
  const leaf = announced(offer), fingerprint = leaf.fingerprint256;
  if (expected && expected !== fingerprint) {
    throw refuse(`The certificate's fingerprint is ${fingerprint}, not the one that was given.`);
  }
  const files = offer.mutual ? { cert, key, ca } : { ca };
  const { wire, doubt } = await startTls(plain, leaf, files, host);
  // Over wss://, the authority has vouched for the ingress, and need not for what lies behind it.
  if (ca && doubt && !plain.peer.encrypted) {
    wire.end();
    throw refuse(`The certificate is not trusted by --ca: ${doubt}.`);
  }
  // Anyone can get a public authority's signature, for some name.
  const vouched = !doubt && Boolean(host || ca);
  const settled = Boolean(expected || (ca && !doubt));

  async function insist(): Promise<void> {
    if (settled) return known.remember(expected ?? BY_AUTHORITY);
    if (known.pin === fingerprint) return;
    if (vouched && (known.pin ?? BY_AUTHORITY) === BY_AUTHORITY) {
      return known.remember(BY_AUTHORITY);
    }
    if (isOwn(leaf, options.home)) return known.remember(fingerprint);
    if (known.pin === BY_AUTHORITY) {
      throw refuse(
        `An authority vouched for it before, but not now: ${doubt ?? "none was given"}. ` +
          `Give --ca, or --fingerprint if you know ${fingerprint} to be right.`,
      );
    }
    if (known.pin) {
      throw refuse(
        "THE CERTIFICATE HAS CHANGED. Someone may be intercepting this connection, so nothing was sent.\n" +
          `  known: ${known.pin}\n  now:   ${fingerprint}\n` +
          `If you expected this, connect once with --fingerprint, or ${known.howToForget}.`,
      );
    }
    const what = `The certificate is not known (${doubt ?? "no authority was given"}). ` +
      `Its SHA-256 fingerprint is\n  ${fingerprint}\n`;
    if (!options.ask) {
      throw refuse(
        `${what}If the server logs the same, give it with --fingerprint; or give --ca.`,
      );
    }
    const question = `${what}Is that what the server logs? Trust it from now on (yes/no)? `;
    if (!await options.ask.confirm(question)) throw refuse("The certificate was not trusted.");
    known.remember(fingerprint);
  }
  return { wire, fingerprint, insist };
}
