/** The certificate that an accepting side shows. */
import { generateKeyPairSync, type X509Certificate } from "node:crypto";
import { statSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../errors.ts";
import type { GateTls } from "../../protocol/handshake.ts";
import type { Log } from "../../text/log.ts";
import { isOutOfDescriptors } from "../../runtime/descriptors.ts";
import { acceptTls } from "../../transport/tls.ts";
import { CERTIFICATE_FILE, pryemHome, readOrCreate, readText } from "../home.ts";
import { certificateNote, type TlsOptions } from "./options.ts";
import { pathOf, type Pem, PEM_TEXT, readTlsFiles } from "../pem.ts";
import { loadSshpk } from "../ssh_format.ts";
import { randomHex } from "../../runtime/crypto.ts";

const DAY = 86_400_000;

/** A key and a self-signed certificate that says nothing of the machine. */
async function makeCertificate(): Promise<string> {
  const sshpk = await loadSshpk();
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const pem = privateKey.export({ type: "pkcs8", format: "pem" }) as string;
  const key = sshpk.parsePrivateKey(pem, "pkcs8");
  const subject = sshpk.identityForHost(`${randomHex(8)}.pryem.invalid`);
  // createSelfSignedCertificate would mark it as an authority, which Deno refuses in a server.
  const certificate = sshpk.createCertificate(subject, key.toPublic(), subject, key, {
    validFrom: new Date(Date.now() - DAY),
    validUntil: new Date(Date.now() + 7300 * DAY),
  });
  return `${pem.trim()}\n${certificate.toString("pem").trim()}\n`;
}

/** This user's certificate: the path of its file, or its text where it cannot be kept. */
async function ownCertificate(log: Log): Promise<string> {
  let made: string | undefined;
  try {
    const path = join(pryemHome(), CERTIFICATE_FILE);
    if (readText(path) !== undefined) return path;
    made = await makeCertificate();
    readOrCreate(path, () => made!);
    return path;
  } catch (error) {
    // That passes, and a stand-in would look like an attack to clients that know the real one.
    if (isOutOfDescriptors(error)) throw error;
    log("warn", `The certificate will change at each start: ${messageOf(error)}.`);
    return made ?? await makeCertificate();
  }
}

/** Changes when a file does. A pipe has no stamp, since it can be read only once. */
function stampOf(path: string): string {
  try {
    const stats = statSync(path);
    return stats.isFile() ? [stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join() : "";
  } catch {
    return "gone";
  }
}

/**
 * Reads `given` now, and again when asked after one of its files has changed. A renewal writes its
 * files one by one, so the last sound reading stays in use until there is another.
 */
function following<T>(given: TlsOptions, read: (given: TlsOptions) => T, log: Log): () => T {
  const paths = Object.entries<Pem | undefined>({ ...given }).flatMap(([option, value]) => {
    const path = pathOf(value, PEM_TEXT);
    return path ? [[option, path]] : [];
  });
  const stampAll = () => paths.map(([, path]) => stampOf(path));
  let stamps = stampAll(), value = read(given), warned: string | undefined;
  if (stamps.includes("")) return () => value;
  return () => {
    const now = stampAll();
    if (now.join() === stamps.join() || now.includes("")) return value;
    try {
      value = read({ ...given, ...Object.fromEntries(paths) });
      [stamps, warned] = [now, undefined];
    } catch (error) {
      const why = messageOf(error);
      if (why !== warned) log("warn", `TLS goes on with the files as last read. ${warned = why}`);
    }
    return value;
  };
}

export async function gateTls(given: TlsOptions, log: Log): Promise<GateTls> {
  const own = given.cert === undefined && given.key === undefined && await ownCertificate(log);
  const nameOf = (option: string) =>
    own && option !== "ca" ? "The certificate in PRYEMHOME" : `"tls.${option}"`;
  const read = (files: TlsOptions) => readTlsFiles(files, nameOf);
  // Apart, so that a fault in the certificate does not keep an authority that has been removed.
  const authority = following({ ca: given.ca }, read, log);
  const identity = following({ cert: own || given.cert, key: own || given.key }, read, log);
  let shown: string | undefined;

  function current(): GateTls {
    const { cert, key, leaf } = identity(), { ca } = authority();
    const { fingerprint256: fingerprint, validTo, raw } = leaf as X509Certificate;
    if (fingerprint !== shown) {
      if (shown) log("info", `The certificate was renewed${certificateNote({ fingerprint })}`);
      if (Date.parse(validTo) < Date.now()) {
        log("warn", `The certificate expired on ${validTo}. No authority vouches for it now.`);
      }
    }
    shown = fingerprint;
    return {
      certificate: new Uint8Array(raw),
      fingerprint,
      mutual: ca !== undefined,
      accept: (wire) => acceptTls(wire, { cert, key, ca }),
      current,
    };
  }
  return current();
}
