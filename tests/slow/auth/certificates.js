// Certificates from openssl, sound and faulty, and what must become of each.
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { createPrivateKey, randomBytes, X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const LEAF = "subjectAltName=IP:127.0.0.1\nbasicConstraints=CA:FALSE";
const AUTHORITY = "basicConstraints=critical,CA:TRUE";
const PAST = ["20200101000000Z", "20210101000000Z"];
const FUTURE = ["20900101000000Z", "20910101000000Z"];

/** Without `extensions`, openssl makes an X.509 v1 certificate. `cert` holds the whole chain. */
export function issue(t, name, { by, extensions, dates, subject = name } = {}) {
  const [cert, key, request, config, index] = ["pem", "key", "csr", "cnf", "index"]
    .map((ending) => join(t.dir, `${name}.${ending}`));
  const openssl = (...words) => execFileSync("openssl", words, { cwd: t.dir, stdio: "pipe" });
  writeFileSync(index, "");
  writeFileSync(
    config,
    `[ca]\ndefault_ca=own\n[own]\ndatabase=${index}\nnew_certs_dir=.\nrand_serial=yes\n` +
      `default_md=sha256\npolicy=any\n[any]\ncommonName=supplied\n[added]\n${extensions ?? ""}\n`,
  );
  openssl(
    ...["req", "-new", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"],
    ...["-subj", `/CN=${subject}`, "-keyout", key, "-out", request],
  );
  const [from, to] = dates ?? [PAST[0], FUTURE[0]];
  openssl(
    ...["ca", "-batch", "-notext", "-config", config, "-in", request, "-out", cert],
    ...["-startdate", from, "-enddate", to, ...extensions ? ["-extensions", "added"] : []],
    ...by ? ["-cert", by.cert, "-keyfile", by.key] : ["-selfsign", "-keyfile", key],
  );
  const chain = readFileSync(cert, "utf8") + (by?.chain ?? "");
  writeFileSync(cert, chain);
  return { cert, key, chain: by && chain, fingerprint: new X509Certificate(chain).fingerprint256 };
}

function pemOf(kind, der) {
  const body = der.toString("base64").replace(/.{64}/g, "$&\n").trim();
  return `-----BEGIN ${kind}-----\n${body}\n-----END ${kind}-----\n`;
}

/** The same certificate with a key file whose public half fits it, and whose private half does not. */
function withoutKey({ key, ...rest }) {
  const der = Buffer.from(
    createPrivateKey(readFileSync(key)).export({ type: "sec1", format: "der" }),
  );
  randomBytes(16).copy(der, 15);
  writeFileSync(`${key}.wrong`, pemOf("EC PRIVATE KEY", der));
  return { ...rest, key: `${key}.wrong` };
}

/** The same certificate with its signature marked as one bit short, which Deno cannot parse. */
function misencoded({ cert, ...rest }) {
  const der = Buffer.from(new X509Certificate(readFileSync(cert)).raw);
  // The signature follows the last mention of its algorithm, ECDSA with SHA-256.
  der[der.lastIndexOf(Buffer.from("2a8648ce3d040302", "hex")) + 10] = 1;
  der[der.length - 1] &= 0xfe;
  writeFileSync(`${cert}.odd`, pemOf("CERTIFICATE", der));
  return { ...rest, cert: `${cert}.odd`, fingerprint: new X509Certificate(der).fingerprint256 };
}

/** By name: `cert`, `key`, `fingerprint`, the `ca` to check it against, and whether it is `sound`. */
export function specimens(t) {
  const root = issue(t, "root", { extensions: AUTHORITY });
  const namesake = issue(t, "namesake", { extensions: AUTHORITY, subject: "root" });
  const all = {};
  function add(name, sound, options, ca = root) {
    const made = issue(t, name, { by: ca, extensions: LEAF, subject: "127.0.0.1", ...options });
    all[name] = { ...made, ca: ca?.cert ?? made.cert, sound };
  }
  const middle = (name, options) => issue(t, name, { by: root, extensions: AUTHORITY, ...options });
  const marked = `subjectAltName=IP:127.0.0.1\n${AUTHORITY}`;
  add("signed", true);
  add("through-intermediate", true, { by: middle("middle") });
  add("own-authority", true, { extensions: marked }, null);
  add("own-authority-unmarked", true, {}, null);
  add("marked-as-authority", true, { extensions: marked });
  add("v1-root", true, {}, issue(t, "old-root"));
  add("v1", true, { extensions: undefined });
  add("v1-forged", false, { extensions: undefined, by: namesake });
  add("v1-expired", false, { extensions: undefined, dates: PAST });
  add("forged", false, { by: namesake });
  add("forged-as-authority", false, { by: namesake, extensions: marked });
  add("forged-self-signed", false, { by: undefined, extensions: marked, subject: "root" });
  add("expired", false, { dates: PAST });
  add("expired-as-authority", false, { dates: PAST, extensions: marked });
  add("expired-own-authority", false, { dates: PAST, extensions: marked }, null);
  add("not-yet-valid", false, { dates: FUTURE });
  add("expired-root", false, {}, issue(t, "past-root", { extensions: AUTHORITY, dates: PAST }));
  add("expired-intermediate", false, { by: middle("past-middle", { dates: PAST }) });
  add("forged-intermediate", false, { by: middle("false-middle", { by: namesake }) });
  add("forged-v1-intermediate", false, {
    by: middle("false-old", { by: namesake, extensions: undefined }),
  });
  add("signed-by-v1-leaf", false, { by: middle("old-leaf", { extensions: undefined }) });
  add("signed-by-leaf", false, { by: middle("leaf", { extensions: LEAF }) });
  add("root-is-leaf", false, {}, issue(t, "leaf-root", { extensions: LEAF }));
  add("other-purpose", false, { extensions: `${LEAF}\nextendedKeyUsage=codeSigning` });
  add("other-purpose-as-authority", false, {
    extensions: `${marked}\nextendedKeyUsage=codeSigning`,
  });
  const last = middle("last", { extensions: `${AUTHORITY},pathlen:0` });
  add("too-deep", false, { by: middle("deep", { by: last }) });
  const bounded = middle("bounded", {
    extensions: `${AUTHORITY}\nnameConstraints=critical,permitted;IP:10.0.0.0/255.0.0.0`,
  });
  add("out-of-bounds", false, { by: bounded });
  add("out-of-bounds-as-authority", false, { by: bounded, extensions: marked });
  for (const name of ["signed", "v1", "own-authority"]) {
    all[`${name}-without-key`] = { ...withoutKey(all[name]), sound: false };
  }
  all["misencoded-without-key"] = misencoded(all["signed-without-key"]);
  return all;
}
