import assert from "node:assert/strict";
import { ClientLogin } from "../../src/auth/client/client_login.ts";
import { checkTies, closeness } from "../../src/auth/client/oidc/ties.ts";
import { policyFor } from "../../src/auth/server/methods.ts";
import { test } from "../support/test.js";

const policyOf = (auth) => policyFor("server", { auth, token: "t" }, () => {});
const oidc = { issuer: "https://id.example", audience: "pryem" };

test("a user called oidc still has a password", async () => {
  const policy = await policyOf({ oidc: "pw" });
  assert.deepEqual([policy.method, await policy.check("oidc", { password: "pw" })], [
    "password",
    {},
  ]);
});

test("a mistake in auth is named", async () => {
  for (
    const [auth, why] of [
      [{ oidc: { ...oidc, issuer: "http://id.example" } }, /only for loopback/],
      [{ oidc: { issuer: oidc.issuer } }, /audience/],
      [{ oidc: { ...oidc, audience: [] } }, /audience/],
      [{ oidc: { ...oidc, clientId: "x" } }, /no option "auth.oidc.clientId"/],
      [{ oidc, alice: "pw" }, /list them/],
      [[{ oidc }, false], /Each of "auth"/],
      [[{ oidc }, undefined], /Each of "auth"/],
      [[{ oidc }, { oidc }], /twice/],
      [[], /no method/],
    ]
  ) await assert.rejects(policyOf(auth), { name: "UsageError", message: why });
});

test("a tie covers what it names, and no look-alike", () => {
  for (
    const [tie, name, covered, host = "direct"] of [
      ["*.prod.example", "a.prod.example:6463", true],
      ["*.prod.example", "a.prod.example.evil.example:6463", false],
      ["*.prod.example", "a.b.prod.example:6463", false],
      ["10.0.*.*", "10.0.3.4:1", true],
      ["10.0.*.*", "10.0.evil.example:1", false],
      ["pryems://A.example:1", "a.example:1", true],
      ["a.example:1", "a.example:2", false],
      ["[::1]", "[::1]:2", true],
      ["wss://a.example/pryem", "wss://a.example/pryem", true],
      ["wss://a.example/pryem", "wss://a.example/other", false],
      ["a.example", "wss://evil.example/a.example", false],
      ["unix:/run/a.sock", "unix:/run/a.sock", true],
      ["*@b.example", "unix:/tmp/x@b.example:1", false],
      ["*@b.example", "b.example:1", false],
      ["*@b.example", "billing@b.example:1", true, null],
      ["b.example", "billing@b.example:1", false, null],
      ["*@b.example", "x@b.example@evil.example:1", false, null],
    ]
  ) {
    assert.equal(
      closeness([tie], { name, host: host ?? undefined }) > 0,
      covered,
      `${tie} ${name}`,
    );
  }
  for (const tie of ["*", "*.*", "", "@a", "a b"]) {
    assert.throws(() => checkTies([tie]), /names no/);
  }
});

test("no sign-on token crosses a network in the clear", async (t) => {
  const to = { url: "a.example:1", name: "a.example:1", host: "a.example", tls: false };
  const oidc = { token: "secret", servers: ["a.example"] };
  const client = new ClientLogin(to, { home: t.home, oidc });
  await client.secure({ peer: { local: false } }, "server");
  await assert.rejects(client.logins(["oidc"], { realm: "server" }).next(), { code: "tls" });
});
