import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** A certificate from openssl: self-signed, or signed by `by`. Gives paths and a fingerprint. */
export function certificate(t, name, { by, names = "IP:127.0.0.1", kind = "ec" } = {}) {
  const [cert, key] = ["pem", "key"].map((ending) => join(t.dir, `${name}.${ending}`));
  const type = kind === "ec" ? ["ec", "-pkeyopt", "ec_paramgen_curve:P-256"] : ["rsa:2048"];
  execFileSync("openssl", [
    ...["req", "-x509", "-nodes", "-days", "2", "-newkey", ...type, "-subj", `/CN=${name}`],
    ...["-keyout", key, "-out", cert, "-addext", `subjectAltName=${names}`],
    ...by ? ["-CA", by.cert, "-CAkey", by.key, "-addext", "basicConstraints=CA:FALSE"] : [],
  ], { stdio: "ignore" });
  return { cert, key, fingerprint: new X509Certificate(readFileSync(cert)).fingerprint256 };
}

/** A key from ssh-keygen: its path, and its line for authorized_keys. */
export function sshKey(t, name, type = "ed25519", passphrase = "") {
  const path = join(t.dir, name);
  const bits = type === "rsa" ? ["-b", "2048"] : [];
  const words = ["-q", "-t", type, ...bits, "-N", passphrase, "-C", `${name}@desk`, "-a", "1"];
  execFileSync("ssh-keygen", [...words, "-f", path]);
  return { path, line: readFileSync(`${path}.pub`, "utf8").trim() };
}

/** A copy of a file as a Windows editor might leave it, with a BOM, a comment and CRLF. */
export function untidy(path) {
  const text = `\ufeff# a comment\n${readFileSync(path, "utf8")}\n\n`;
  writeFileSync(`${path}.untidy`, text.replaceAll("\n", "\r\n"));
  return `${path}.untidy`;
}
