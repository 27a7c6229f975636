/** Reads certificates and keys that users bring, as text or as paths, and names a wrong one. */
import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf, UsageError } from "../errors.ts";
import { isOutOfDescriptors } from "../runtime/descriptors.ts";
import { wrong } from "../settings.ts";
import { encodingOf, oneLine } from "../text/safe.ts";
import type { TlsFiles } from "../transport/tls.ts";
import { needAccess } from "./home.ts";

/** PEM text, its bytes, or the path of a file that holds it. */
export type Pem = string | Uint8Array;

interface Source {
  text: string;
  /** What to call it in a message. Never its content. */
  label: string;
}

export const PEM_TEXT = /-----BEGIN/;

/** Keys are ASCII, so a byte of another encoding can spoil only the line that holds it. */
function decode(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, "\n");
}

/** A key without its header must not be quoted back as a path. */
function mayBeSecret(given: string): boolean {
  return /\n|^[A-Za-z\d+/=]{64,}$/.test(given);
}

/** The absolute path that `given` names, if it names one. A service may change its folder later. */
export function pathOf(given: unknown, isText: RegExp): string | undefined {
  return typeof given === "string" && !isText.test(given) ? resolve(given) : undefined;
}

/** `isText` tells content from a path. `path` is what `pathOf` gave earlier. */
export function readSource(name: string, given: unknown, isText: RegExp, path?: string): Source {
  if (given instanceof Uint8Array) return { text: decode(given), label: name };
  if (typeof given !== "string") throw wrong(name, given, "text or a path");
  if (isText.test(given)) return { text: given.replace(/\r\n?/g, "\n"), label: name };
  try {
    needAccess("read", path ?? given);
    return { text: decode(readFileSync(path ?? given)), label: `${name} (${oneLine(given)})` };
  } catch (cause) {
    if (isOutOfDescriptors(cause)) throw cause;
    const why = mayBeSecret(given)
      ? "it is neither PEM text nor a path"
      : (cause as { code?: string }).code === "ENOENT"
      ? `there is no file ${oneLine(given)}`
      : `cannot read ${oneLine(given)}: ${messageOf(cause).replace(/\.$/, "")}`;
    throw new UsageError(`${name}: ${why}.`);
  }
}

function readPem(name: string, given: Pem): Source {
  const source = readSource(name, given, PEM_TEXT);
  if (PEM_TEXT.test(source.text) || !source.text.includes("\ufffd")) return source;
  throw new UsageError(`${source.label} is not text. Convert it to PEM.`);
}

/** The blocks of one kind, without what surrounds or indents them. */
export function blocksOf(text: string, kind: string): string[] {
  const pattern = new RegExp(`-----BEGIN ([A-Z ]*${kind})-----[^]*?-----END \\1-----`, "g");
  // A variable often holds PEM with its line breaks spelled out.
  return [...text.replaceAll("\\n", "\n").matchAll(pattern)]
    .map(([block]) => `${block.replace(/[ \t]*\n\s*(?!\s)/g, "\n")}\n`);
}

function certificatesOf(name: string, given: Pem): { pem: string; leaf: X509Certificate } {
  const { text, label } = readPem(name, given);
  const blocks = blocksOf(text, "CERTIFICATE");
  if (!blocks.length) throw new UsageError(`${label} holds no PEM certificate.`);
  try {
    return { pem: blocks.join(""), leaf: blocks.map((block) => new X509Certificate(block))[0] };
  } catch {
    throw new UsageError(`${label} holds a certificate that is damaged.`);
  }
}

function keyOf(name: string, given: Pem): { pem: string; key: KeyObject; label: string } {
  const { text, label } = readPem(name, given);
  const [pem] = blocksOf(text, "PRIVATE KEY");
  if (!pem) throw new UsageError(`${label} holds no PEM private key.`);
  if (pem.includes("ENCRYPTED")) {
    throw new UsageError(`${label} is encrypted. Give a copy made with "openssl pkey".`);
  }
  try {
    return { pem, key: createPrivateKey(pem), label };
  } catch {
    throw new UsageError(`${label} holds a key that is damaged, or is not for TLS.`);
  }
}

/** Checked and tidy PEM. `nameOf` gives an option's name as the user wrote it. */
export function readTlsFiles(
  given: { cert?: Pem; key?: Pem; ca?: Pem },
  nameOf: (option: string) => string,
): TlsFiles & { leaf?: X509Certificate } {
  const ca = given.ca === undefined ? undefined : certificatesOf(nameOf("ca"), given.ca).pem;
  if (given.cert === undefined && given.key === undefined) return { ca };
  if (given.cert === undefined || given.key === undefined) {
    throw new UsageError(`Give ${nameOf("cert")} and ${nameOf("key")} together.`);
  }
  const { pem: cert, leaf } = certificatesOf(nameOf("cert"), given.cert);
  const { pem, key, label } = keyOf(nameOf("key"), given.key);
  if (leaf.checkPrivateKey(key)) return { cert, key: pem, ca, leaf };
  throw new UsageError(`${label} is not the key of the first certificate in ${nameOf("cert")}.`);
}
