/**
 * What Deno's `node:tls` leaves unchecked. Where it cannot parse a certificate, such as one of X.509
 * version 1, it compares issuers by name alone and skips the proof of the key. It also takes any
 * root, and matches host names letter for letter. Node and Bun need none of this.
 */
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import tls, { type DetailedPeerCertificate, type TLSSocket } from "node:tls";
import { permitted, variable } from "./permissions.ts";
import { runtime } from "./runtime.ts";

const MAX_CHAIN = 10;
const CONSTRUCTED = 0x20, EXTENSIONS = 0xa3, DNS_NAME = 0x82;
const VERSION_3 = "020102", ALT_NAMES = "551d11";
/** Version, serial number, algorithm, issuer, dates, subject, key and perhaps extensions. */
const FIELD_TAGS = /^a0023030303030(a3)?$/;

interface Element {
  tag: number;
  body: Buffer;
  parts: Element[];
}

/** Throws unless all is in the one encoding that DER allows, which `X509Certificate` does not ask. */
function elementsOf(bytes: Buffer): Element[] {
  const all: Element[] = [];
  for (let rest = bytes; rest.length;) {
    const tag = rest[0], first = rest.readUInt8(1), width = first < 0x80 ? 0 : first - 0x80;
    const length = first < 0x80 ? first : rest.readUIntBE(2, width);
    const body = rest.subarray(2 + width, 2 + width + length);
    const padded = width > 0 && (length < 0x80 || rest[2] === 0);
    if (padded || width > 2 || body.length < length) throw new RangeError("It is not DER.");
    all.push({ tag, body, parts: tag & CONSTRUCTED ? elementsOf(body) : [] });
    rest = rest.subarray(2 + width + length);
  }
  return all;
}

/** Why Deno may have failed to parse it. Anyone can spoil the encoding around the signed part. */
function flawOf(raw: Buffer): string | undefined {
  try {
    const [whole, ...trailing] = elementsOf(raw);
    const [{ parts: fields }, algorithm, signature, ...more] = whole.parts;
    if (fields[0].body.toString("hex") !== VERSION_3) return "is older than X.509 version 3";
    const regular = !trailing.length && !more.length &&
      [whole, whole.parts[0], algorithm].every(({ tag }) => tag === 0x30) &&
      FIELD_TAGS.test(Buffer.from(fields.map(({ tag }) => tag)).toString("hex")) &&
      fields[7]?.parts[0].parts.length !== 0 && algorithm.body.equals(fields[2].body) &&
      signature.tag === 0x03 && signature.body[0] === 0;
    if (regular) return undefined;
  } catch {
    // The same answer serves.
  }
  return "is encoded in an unusual way";
}

/** Why a finished handshake does not show that the peer holds its certificate's key. */
export function whyUnproven(socket: TLSSocket): string | undefined {
  const raw = runtime === "deno" && socket.getPeerCertificate()?.raw;
  const flaw = raw ? flawOf(Buffer.from(raw)) : undefined;
  return flaw && `the certificate ${flaw}, so Deno cannot check that the peer holds its key. ` +
      "Issue it again with a subjectAltName, or use Node or Bun";
}

function shownBy(socket: TLSSocket): X509Certificate[] {
  const seen = new Set<DetailedPeerCertificate>();
  let each = socket.getPeerCertificate(true);
  for (; each?.raw && !seen.has(each) && seen.size < MAX_CHAIN; each = each.issuerCertificate) {
    seen.add(each);
  }
  return [...seen].map(({ raw }) => new X509Certificate(raw));
}

function certificatesIn(pem: string): X509Certificate[] {
  return (pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [])
    .flatMap((block) => {
      try {
        return new X509Certificate(block);
      } catch {
        return [];
      }
    });
}

let systemRoots: X509Certificate[] | undefined;

/** Those that Deno may trust. One too many does no harm, since Deno must agree as well. */
function readSystemRoots(): X509Certificate[] {
  const files = ["DENO_CERT", "NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE"].map((name) => variable(name));
  const stores = [
    () => tls.rootCertificates,
    ...["default", "system"].map((store) => () =>
      permitted({ name: "sys" }) ? Reflect.get(tls, "getCACertificates")(store) : []
    ),
    ...files.map((path) => () =>
      path && permitted({ name: "read", path }) ? [readFileSync(path, "utf8")] : []
    ),
  ];
  const texts = stores.flatMap((read) => {
    try {
      return read();
    } catch {
      return [];
    }
  });
  return certificatesIn([...new Set(texts)].join("\n"));
}

function hasSigned(issuer: X509Certificate, certificate: X509Certificate): boolean {
  try {
    return certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);
  } catch {
    return false;
  }
}

/** Nothing if a sound path leads from `certificate`, through some of `shown`, to one of `roots`. */
function pathFault(
  certificate: X509Certificate,
  shown: Set<X509Certificate>,
  roots: X509Certificate[],
): string | undefined {
  if (!(Date.now() <= Date.parse(certificate.validTo))) return "certificate has expired";
  if (!(Date.now() >= Date.parse(certificate.validFrom))) return "certificate is not yet valid";
  if (roots.some((root) => root.raw.equals(certificate.raw))) return undefined;
  const flaw = flawOf(certificate.raw);
  if (flaw) return `a certificate in its chain ${flaw}, which Deno cannot check`;
  // Each is visited once, so that a peer cannot make the search long.
  shown.delete(certificate);
  let fault: string | undefined;
  for (const issuer of [...roots, ...shown].filter((each) => hasSigned(each, certificate))) {
    if (!roots.includes(issuer) && !shown.has(issuer)) continue;
    // A root of version 1 has no way to say that it is an authority.
    const entitled = issuer.ca || (roots.includes(issuer) && flawOf(issuer.raw));
    const found = entitled ? pathFault(issuer, shown, roots) : "its issuer is not an authority";
    if (!found) return undefined;
    fault ??= found;
  }
  if (fault) return fault;
  return hasSigned(certificate, certificate) ? "it is self-signed" : "no known authority signed it";
}

/** Why neither `ca` nor, without it, the system vouches for the peer's certificate. */
export function whyUntrusted(socket: TLSSocket, ca?: string): string | undefined {
  if (runtime === "deno") {
    const shown = shownBy(socket), [leaf] = shown;
    if (!leaf) return "none was shown";
    // The system's roots take long to read, and cannot turn a no into a yes.
    if (ca || socket.authorized) {
      const roots = ca ? certificatesIn(ca) : systemRoots ??= readSystemRoots();
      const fault = pathFault(leaf, new Set(shown), roots);
      if (fault) return fault;
    }
    if (!socket.authorized && leaf.ca && leaf.issuer !== leaf.subject) {
      return "it is marked as an authority (CA:TRUE), which Deno refuses in a peer";
    }
  }
  if (socket.authorized) return undefined;
  const why = String(socket.authorizationError).toLowerCase().replaceAll("_", " ");
  return /self.signed/.test(why) ? "it is self-signed" : why;
}

/** Not from `subjectAltName`, in whose text one name could pass for several. */
function dnsNamesOf({ raw }: X509Certificate): string[] {
  const extensions = elementsOf(raw)[0].parts[0].parts.find(({ tag }) => tag === EXTENSIONS);
  const names = extensions?.parts[0].parts
    .find(({ parts: [id] }) => id.body.toString("hex") === ALT_NAMES)?.parts.at(-1);
  return (names ? elementsOf(names.body)[0].parts : []).filter(({ tag }) => tag === DNS_NAME)
    .map(({ body }) => body.toString("latin1").replace(/[^\w*.-]/g, "!"));
}

/** Whether a trusted certificate is valid for a host's name or address. */
export function isValidFor(leaf: X509Certificate, host: string): boolean {
  if (isIP(host)) return Boolean(leaf.checkIP(host));
  const name = host.replace(/\.$/, "");
  if (runtime !== "deno") return Boolean(leaf.checkHost(name));
  const subjectaltname = dnsNamesOf(leaf).map((each) => `DNS:${each}`).join(", ");
  const { subject } = leaf.toLegacyObject();
  return !tls.checkServerIdentity(name, { subject, subjectaltname } as DetailedPeerCertificate);
}
