import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Backoff } from "../../../src/auth/server/backoff.ts";
import { signerOf } from "../../../src/auth/ssh_format.ts";
import { ClientLogin } from "../../../src/auth/client/client_login.ts";
import { serve } from "../../../src/mod.ts";
import { sshKey, untidy } from "../../support/credentials.js";
import { open, PRYEM, pryem, startHost, type } from "../../support/hosts.js";
import { rawPeer } from "../../support/peer.js";
import { program, run, start } from "../../support/processes.js";
import { openTerminal } from "../../support/terminal.js";
import { RUNTIMES, test, testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const outcome = (t, url, options) => open(t, url, options).then(() => "in", (error) => error.code);

testOnEach("each form of auth admits on true alone", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `const note = (name) => (...args) => console.log(name, ...args);
    const hooks = { authAttempt: note("attempt"), authFail: note("fail"), authOk: note("ok") };
    const answers = { right: true, one: 1, text: "true", object: {} };
    const check = (user, password) => { if (user === "boom") throw new Error("no " + password); return answers[password]; };
    const forms = [
      { ann: "p@ss:/ %wörd", constructor: "built", call: "me" },
      check,
      async (...args) => check(...args),
      new (class { #check = check; call(...args) { return this.#check(...args); } })(),
    ];
    const urls = [];
    for (const auth of forms) urls.push((await serve({ auth, hooks })).url);
    console.log(JSON.stringify(urls));`,
  );
  const [record, ...checkers] = JSON.parse((await host.sees(/^\[".*/m))[0]);
  const tries = (url, all) =>
    Promise.all(all.map(([user, password]) => outcome(t, url, { user, password })));
  const inUrl = record.replace("//", `//ann:${encodeURIComponent("p@ss:/ %wörd")}@`);
  assert.match(await type(await open(t, inUrl), "who"), /ann \(you\)/);
  assert.deepEqual(await tries(record, [["constructor", "built"], ["call", "me"]]), ["in", "in"]);
  const strangers = [["ann", "built"], ["toString", ""], ["__proto__", "[object Object]"]];
  assert.deepEqual(await tries(record, strangers), ["auth", "auth", "auth"]);
  await host.sees(/^attempt ann 127.0.0.1 password\nok ann 127.0.0.1 password$/m);
  await host.sees(/^fail toString 127.0.0.1 password$/m);
  await Promise.all(checkers.map(async (url) => {
    const all = [["a", "right"], ["a", "one"], ["a", "text"], ["a", "object"], ["boom", "hunter2"]];
    assert.deepEqual(await tries(url, all), ["in", "auth", "auth", "auth", "auth"]);
  }));
  assert.match(host.stderr, /checker failed, so boom was refused: no …/);
  assert.doesNotMatch(host.stderr, /hunter2/);
});

test("the command line takes a password from the variable, and never shows it", async (t) => {
  const { url } = await startHost(t, "deno", `await serve({ auth: { ann: "s3cret" } })`);
  const env = { PRYEMPASSWORD: "s3cret" };
  assert.equal((await pryem(t, ["eval", url, "1", "-u", "ann"], { env })).stdout, "1\n");
  const none = await pryem(t, ["eval", url, "1"]);
  assert.deepEqual([none.code, /PRYEMPASSWORD/.test(none.stderr)], [4, true]);
  const wrong = await pryem(t, ["eval", url.replace("//", "//ann:hunter2@"), "1"]);
  assert.deepEqual([wrong.code, wrong.stderr], [4, `${url}: Wrong user or password.\n`]);
});

test("a slow typist outlasts the server's handshake timeout", async (t) => {
  const env = { PRYEMNEGOTIMEOUT: "0.5" };
  const { url } = await startHost(t, "deno", `await serve({ auth: { ann: "s3cret" } })`, { env });
  const term = await openTerminal(t, [...PRYEM, "eval", url, "6 * 7", "-u", "ann"]);
  await term.sees("Password for ann");
  await rawPeer(t, url).closed();
  term.type("s3cret\r");
  await term.sees(/^42$/m);
}, { needs: ["tmux"] });

test("no password leaves in clear text for another machine", async (t) => {
  const to = { url: "pryem://app.example:1", name: "app.example:1", tls: false };
  const client = new ClientLogin(to, { user: "ann", password: "s3cret", home: t.home });
  await client.secure({ peer: { address: "192.0.2.1", local: false } }, "server");
  await assert.rejects(client.logins(["password"], { realm: "server" }).next(), { code: "tls" });
});

test("a connection has five tries", async (t) => {
  const { url } = await startHost(t, "deno", `await serve({ auth: { ann: "s3cret" } })`);
  const peer = rawPeer(t, url);
  await peer.hello();
  const replies = [];
  for (let at = 0; at < 5; at++) {
    replies.push(
      (await peer.ask({ op: "login", method: "password", user: "ann", password: "x" })).op,
    );
  }
  assert.deepEqual(replies, ["refused", "refused", "refused", "refused", "error"]);
  await peer.closed();
  assert.equal(await outcome(t, url, { user: "ann", password: "s3cret" }), "in");
});

test("an address that keeps failing waits, and holds up no other", async () => {
  const backoff = new Backoff(), { signal } = new AbortController(), order = [];
  const attempt = (address, ok) =>
    backoff.attempt(address, signal, () => order.push(address) && ok);
  const alive = setInterval(() => {}, 50);
  for (let at = 0; at < 3; at++) await attempt("2001:db8::1", false);
  await Promise.all([attempt("2001:db8::2", true), attempt("192.0.2.1", true)]);
  clearInterval(alive);
  assert.deepEqual(order.slice(3), ["192.0.2.1", "2001:db8::2"]);
});

test("a try behind a long queue of failures is told so at once", async () => {
  const backoff = new Backoff(), stay = new AbortController();
  const attempt = () => backoff.attempt("192.0.2.1", stay.signal, () => false);
  for (let at = 0; at < 3; at++) await attempt();
  const queue = Promise.allSettled(Array.from({ length: 33 }, attempt));
  await assert.rejects(attempt(), { code: "auth", message: /Too many failed logins/ });
  stay.abort();
  await queue;
});

test("a wrong auth option is named", async (t) => {
  const key = sshKey(t, "ann");
  const cases = [
    [{}, /names no user/],
    [{ ann: undefined }, /password of "ann"/],
    [{ ann: "" }, /password of "ann"/],
    ["secret", /"auth" must be of type/],
    [{ authorizedKeys: [] }, /no usable key/],
    [{ authorizedKeys: { ann: undefined } }, /authorizedKeys.ann.*text or a path/],
    [{ authorizedKeys: Deno.readTextFileSync(key.path) }, /holds a private key/],
    [{ authorizedKeys: `from="10.0.0.1" ${key.line}` }, /Line 1 .* cannot enforce its options/],
    [{ authorizedKeys: key.line.slice(0, 50) }, /Line 1 .* damaged/],
    [{ authorizedKeys: key.line, ann: "x" }, /not both/],
  ];
  for (const [auth, expected] of cases) {
    await assert.rejects(serve({ auth, port: 0, broker: false }), (error) => {
      assert.match(error.message, expected);
      assert.doesNotMatch(error.message, /secret/);
      return true;
    });
  }
}, { needs: ["ssh-keygen"] });

testOnEach("SSH keys log in from a file or from ssh-agent", async (t, runtime) => {
  const keys = ["ed25519", "ecdsa", "rsa"].map((kind) => sshKey(t, kind, kind));
  const stranger = sshKey(t, "stranger"), locked = sshKey(t, "locked", "ed25519", "open sesame");
  const file = join(t.dir, "authorized_keys");
  const lines = [...keys, locked].map(({ line }) => line);
  writeFileSync(file, [...lines, `command="true" ${stranger.line}`].join("\n"));
  const path = untidy(file);
  const host = await startHost(
    t,
    runtime,
    `await serve({ tls: true, auth: { authorizedKeys: ${JSON.stringify(path)} } });
    console.log("by user", (await serve({ auth: { authorizedKeys: { ann: "${
      lines[0]
    }" } } })).url);`,
  );
  await host.sees(/Line 6 of .* admits no one/);
  const identities = [
    ...keys.map(({ path }) => path),
    untidy(keys[0].path),
    stranger.path,
    locked.path,
  ];
  for (const other of RUNTIMES) {
    const source = `import { connect } from "@pryem/server/client";
      for (const identity of ${JSON.stringify(identities)}) {
        console.log(await connect("${host.url}", { identity }).then((s) => s.close(), (e) => e.code ?? e) ?? "in");
      }`;
    const { stdout } = await run(t, program(t, other, source), {
      env: { SSH_AUTH_SOCK: undefined },
    });
    assert.equal(stdout, "in\nin\nin\nin\nauth\nauth\n", other);
  }

  const [, byUser] = await host.sees(/by user (\S+)/);
  assert.equal(await outcome(t, byUser, { user: "ann", identity: keys[0].path }), "in");
  assert.equal(await outcome(t, byUser, { user: "bob", identity: keys[0].path }), "auth");

  await t.step("a signature is good for one connection", async () => {
    const sign = await signerOf(Deno.readTextFileSync(keys[0].path));
    const [one, two] = [rawPeer(t, byUser), rawPeer(t, byUser)];
    await Promise.all([one.hello(), two.hello()]);
    const hex = [one.ours, one.theirs].map(({ nonce }) => new Uint8Array(nonce).toHex());
    const data = new TextEncoder().encode(
      ["pryem/1", "client", "server", ...hex, "", "ann"].join("\n"),
    );
    const login = { op: "login", method: "key", user: "ann", signed: [sign(data)] };
    assert.equal((await two.ask(login)).op, "refused");
    assert.equal((await one.ask(login)).op, "ready");
  });

  await t.step("the agent signs, and a removed line admits no more", async () => {
    const env = { SSH_AUTH_SOCK: join(t.dir, "agent") };
    await start(t, ["ssh-agent", "-D", "-a", env.SSH_AUTH_SOCK]);
    await eventually(() => existsSync(env.SSH_AUTH_SOCK));
    execFileSync("ssh-add", ["-q", stranger.path, keys[2].path], { env });
    const status = async (...more) =>
      (await pryem(t, ["eval", byUser, "1", "-u", "ann", ...more], { env })).code;
    assert.equal(await status(), 4);
    execFileSync("ssh-add", ["-q", keys[0].path], { env });
    assert.equal(await status("--identity", `${keys[0].path}.pub`), 0);
    writeFileSync(path, lines[2]);
    assert.equal((await pryem(t, ["eval", host.url, "1"], { env })).code, 0);
    assert.equal(await outcome(t, host.url, { identity: keys[0].path }), "auth");
  });
}, { needs: ["ssh-keygen", "ssh-agent"] });

test("a key's passphrase is asked for without echo", async (t) => {
  const key = sshKey(t, "ann", "ed25519", "open sesame");
  const { url } = await startHost(
    t,
    "deno",
    `await serve({ auth: { authorizedKeys: "${key.line}" } })`,
  );
  const command = [...PRYEM, "eval", url, "6 * 7", "--identity", key.path];
  const term = await openTerminal(t, command, { env: { SSH_AUTH_SOCK: undefined } });
  await term.sees("Passphrase for");
  term.type("open sesame\r");
  await term.sees(/^42$/m);
  assert.doesNotMatch(term.scrollback(), /sesame/);
}, { needs: ["ssh-keygen", "tmux"] });
