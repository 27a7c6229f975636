/** The certificate that an accepting side shows. */
import { generateKeyPairSync, type X509Certificate } from "node:crypto";
import { join } from "node:path";
import { messageOf } from "../../errors.ts";
import type { GateTls } from "../../protocol/handshake.ts";
import type { Log } from "../../text/log.ts";
import { isOutOfDescriptors } from "../../runtime/descriptors.ts";
import { acceptTls } from "../../transport/tls.ts";
import { CERTIFICATE_FILE, pryemHome, readOrCreate, readText } from "../home.ts";
import type { TlsOptions } from "./options.ts";
import { readTlsFiles } from "../pem.ts";
import { loadSshpk } from "../ssh_format.ts";
import { randomHex } from "../token.ts";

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

export async function gateTls(given: TlsOptions, log: Log): Promise<GateTls> {
  const own = given.cert === undefined && given.key === undefined && await ownCertificate(log);
  const { leaf, ...files } = readTlsFiles(
    own ? { cert: own, key: own, ca: given.ca } : given,
    (option) => own && option !== "ca" ? "The certificate in PRYEMHOME" : `"tls.${option}"`,
  ) as ReturnType<typeof readTlsFiles> & { leaf: X509Certificate };
  if (Date.parse(leaf.validTo) < Date.now()) {
    log("warn", `The certificate expired on ${leaf.validTo}. No authority vouches for it now.`);
  }
  return {
    certificate: new Uint8Array(leaf.raw),
    fingerprint: leaf.fingerprint256,
    mutual: files.ca !== undefined,
    accept: (wire) => acceptTls(wire, files),
  };
}
