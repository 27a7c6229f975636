import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { UnsecuredJWT } from "jose";
import { connectToBroker } from "../../../src/client/directory.ts";
import { Requester } from "../../../src/protocol/requester.ts";
import { notices, open, PRYEM, pryem, startHost } from "../../support/hosts.js";
import { start } from "../../support/processes.js";
import { RUNTIMES, test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { confirm, newKey, silentIssuer, startIssuer } from "./issuer.js";

const needs = ["node", "npm"];
const ready = (token) => ({ oidc: { token, servers: ["127.0.0.1"] } });
const inSeconds = (seconds) => Date.now() / 1000 + seconds;
const refused = (attempt, message) => assert.rejects(attempt, { code: "auth", message });

const service = (oidc, more = "broker: false") => `
  const seen = [], attempts = [];
  await serve({
    name: "billing", ${more}, context: { seen, attempts },
    auth: [{ oidc: ${JSON.stringify(oidc)} }, { carol: "pw" }],
    hooks: { authAttempt: (_user, _address, method) => attempts.push(method) },
    roles: (who) => (seen.push(who), who.claims?.guest ? "observer" : "operator"),
  });`;

test("a server judges an issuer's tokens", async (t) => {
  const issuer = await startIssuer(t), { sign } = issuer;
  let host;
  const enter = async (token, more) => await host.connect({ ...ready(await token), ...more });

  for (const runtime of RUNTIMES) {
    await t.step(`the token names the user, and false ones are refused [${runtime}]`, async () => {
      host = await startHost(t, runtime, service(issuer.oidc));
      const claims = { email: "bob@example.com", email_verified: true, groups: ["a"] };
      const session = await enter(sign(claims), { user: "root" });
      const who = await session.evaluate("seen.at(-1)");
      assert.deepEqual([who.user, who.method, who.claims.groups], [claims.email, "oidc", ["a"]]);
      assert.equal((await enter(sign({ email: "boss@example.com" }))).ready.user, "bob");
      const unsigned = new UnsecuredJWT({ iss: issuer.url, aud: "pryem", sub: "bob" })
        .setExpirationTime("1h").encode();
      const shared = { kty: "oct", k: issuer.first.n, alg: "HS256", kid: "first" };
      for (
        const [token, why] of [
          [sign({ aud: "other" }), /another audience/],
          [sign({ iss: "https://other.example" }), /another issuer/],
          [sign({ exp: inSeconds(-1) }), /has expired/],
          [sign({ exp: inSeconds(-600) }), /has expired/],
          [sign({ exp: undefined }), /no valid "exp"/],
          [sign({ nbf: inSeconds(500) }), /not valid yet/],
          [sign({ sub: "a\nb" }), /no usable name/],
          [sign({}, shared), /did not sign/],
          [unsigned, /did not sign/],
          ["nonsense", /did not sign/],
        ]
      ) await refused(enter(token), why);
    });
  }

  await t.step("a session ends with its token, after a warning", async () => {
    const session = await enter(sign({ exp: inSeconds(2) })), told = notices(session);
    await refused(session.evaluate("new Promise(() => {})"), /has expired/);
    assert.equal((await session.closed).code, "auth");
    assert.match(told.join(), /unless its sign-on is renewed/);
  });

  await t.step("a renewal is for the same person and role, an observer's too", async () => {
    const session = await enter(sign({ guest: true }));
    const renew = async (claims) => session.request("renew", { token: await sign(claims) });
    await refused(renew({ guest: true, sub: "eve" }), /another user's/);
    await refused(renew({ guest: true, aud: "other" }), /another audience/);
    await refused(renew({}), /role has changed/);
    assert.ok((await renew({ guest: true, exp: inSeconds(9000) })).expiresIn > 8e6);
  });

  await t.step("a token goes only to the servers that it is tied to", async () => {
    const session = await enter(sign()), before = await session.evaluate("attempts.length");
    const oidc = { token: await sign(), servers: ["127.0.0.1:1", "*@127.0.0.1"] };
    await refused(host.connect({ oidc }), /No sign-on token was sent/);
    assert.equal(await session.evaluate("attempts.length"), before);
    const env = { PRYEMOIDCTOKEN: oidc.token, PRYEMOIDCSERVERS: "a.example, 127.0.0.*" };
    assert.equal((await pryem(t, ["eval", host.url, "6 * 7"], { env })).stdout, "42\n");
  });

  await t.step("a rotation admits the new key, and drops the old", async () => {
    const second = await newKey("second");
    const { keyFetches } = await issuer.control({ keys: [second] });
    await enter(sign({}, second));
    await Promise.all(Array.from({ length: 20 }, () => refused(enter(sign()), /did not sign/)));
    assert.ok((await issuer.control()).keyFetches - keyFetches < 10);
    await issuer.control({ down: true });
    await refused(enter(sign()), /keys cannot be fetched/);
    await enter(sign({}, second));
  });

  await t.step("a silent issuer holds up neither serve() nor the other methods", async () => {
    const oidc = { issuer: await silentIssuer(t), audience: "pryem" };
    host = await startHost(t, "deno", service(oidc));
    let settled = false;
    enter(sign()).catch(() => settled = true);
    assert.equal((await host.connect({ user: "carol", password: "pw" })).ready.user, "carol");
    assert.equal(settled, false);
  });
}, { needs });

test("pryem login signs on for servers and brokers", async (t) => {
  const issuer = await startIssuer(t), env = { PRYEMBROKERTOKEN: "fleet" };
  const signOn = ["--oidc-issuer", issuer.url, "--oidc-audience", "pryem"];
  const broker = await start(t, [...PRYEM, "broker", ...signOn], { env });
  [, broker.url] = await broker.sees(/listening on (\S+)/);
  const host = await startHost(t, "deno", service(issuer.oidc, "broker: true"), { env });
  const folder = join(t.home, "logins"), file = () => join(folder, readdirSync(folder)[0]);
  const saved = () => JSON.parse(readFileSync(file(), "utf8"));
  const expire = () =>
    writeFileSync(file(), JSON.stringify({ ...saved(), refreshAt: 0, expires: 0 }));
  const whoAmI = ["eval", host.url, "seen.at(-1).user"];

  await t.step("the device flow leaves a private file", async () => {
    assert.match((await pryem(t, whoAmI)).stderr, /pryem login ISSUER/);
    const flags = ["--client-id", "pryem", "--for", "127.0.0.1", "--for", "bill*@127.0.0.1"];
    const login = await start(t, [...PRYEM, "login", issuer.url, ...flags]);
    await confirm((await login.sees(/Open (\S+)\n/))[1], "alice");
    assert.match((await login.exited).stdout, /Logged in as alice@example.com/);
    assert.equal(statSync(file()).mode & 0o777, 0o600);
    assert.match((await pryem(t, whoAmI)).stdout, /alice@example.com/);
  });

  await t.step("a person reaches a server through the broker, and registers none", async () => {
    const session = await eventually(() => open(t, "billing", { proxy: true }));
    assert.equal(session.ready.user, "alice@example.com");
    // With no tie to its own address, a listed server is reached through the broker.
    const servers = [broker.url, `billing@${broker.url}`], token = await issuer.sign();
    assert.equal((await open(t, "billing", { oidc: { token, servers } })).ready.user, "bob");
    const oidc = ready(await issuer.sign({ exp: inSeconds(2) })).oidc;
    const link = new Requester((await connectToBroker({ broker: broker.url, oidc })).channel);
    await refused(link.send("register", { server: session.server }).result, /cannot register/);
    assert.match((await link.closed).message, /has expired/);
  });

  await t.step("clients that refresh at once keep the login, and outlive its token", async () => {
    await issuer.control({ life: 4 });
    expire();
    const sessions = await Promise.all([true, false].map((readOnly) => host.connect({ readOnly })));
    const { expires } = saved();
    await eventually(() => Date.now() > expires + 200);
    const token = await issuer.sign({ sub: "eve" });
    // Only a session that is still open gives this answer.
    for (const each of sessions) await refused(each.request("renew", { token }), /another user's/);
    await Promise.all(sessions.map((session) => session.close()));
    await issuer.control({ life: 3600 });
  });

  await t.step("with the issuer down, the client goes on to a password", async () => {
    await issuer.control({ down: true });
    expire();
    const env = { PRYEMPASSWORD: "pw" };
    assert.match((await pryem(t, [...whoAmI, "-u", "carol"], { env })).stdout, /carol/);
    await refused(host.connect(), /Cannot reach the issuer[^]*password is needed/);
    await issuer.control({ down: false });
  });

  await t.step("logging out removes the file, and revokes the refresh token", async () => {
    const path = file(), copy = readFileSync(path);
    assert.equal((await pryem(t, ["login", "--logout"])).stdout, `Logged out of ${issuer.url}.\n`);
    assert.deepEqual(readdirSync(folder), []);
    writeFileSync(path, copy);
    await refused(host.connect(), /invalid_grant.*pryem login/);
  });
}, { needs });
