import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sshKey } from "../../support/credentials.js";
import { open, startHost } from "../../support/hosts.js";
import { rawPeer } from "../../support/peer.js";
import { program, run, start } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { pryem, startService } from "../compatibility/peers.js";
import { testOnEachRelease } from "../compatibility/releases.js";

const needs = ["ssh-keygen", "ssh-agent"];

/** An ssh-agent that holds `keys`. It has `env`, and `signatures()`, which counts those asked for. */
async function startAgent(t, keys) {
  const env = { SSH_AUTH_SOCK: join(t.dir, "agent") };
  const agent = await start(t, ["ssh-agent", "-d", "-a", env.SSH_AUTH_SOCK]);
  await eventually(() => existsSync(env.SSH_AUTH_SOCK));
  execFileSync("ssh-add", ["-q", ...keys.map(({ path }) => path)], { env });
  async function signatures() {
    // Its log is in order, so all is there once this last request shows.
    execFileSync("ssh-add", ["-D"], { env, stdio: "ignore" });
    await agent.sees(/type 19\b/);
    return agent.stderr.match(/process_message: .*type 13\b/g)?.length ?? 0;
  }
  return { env, signatures };
}

/** A line for each set of options: "in", or the error's message. */
async function logIns(t, runtime, url, all, env) {
  const source = `import { connect } from "@pryem/server/client";
    for (const options of ${JSON.stringify(all)}) {
      console.log(await connect("${url}", options).then((s) => s.close(), (e) => e.message) ?? "in");
    }`;
  return (await run(t, program(t, runtime, source), { env })).stdout.trim().split("\n");
}

testOnEach(
  "key files that are missing or empty admit no one until a key appears",
  async (t, runtime) => {
    const key = sshKey(t, "key"), users = ["missing", "empty", "folder", "private"];
    writeFileSync(join(t.dir, "empty"), "");
    mkdirSync(join(t.dir, "folder"));
    writeFileSync(join(t.dir, "private"), readFileSync(key.path));
    const authorizedKeys = Object.fromEntries(users.map((user) => [user, user]));
    const host = await startHost(
      t,
      runtime,
      `await serve({ auth: ${JSON.stringify({ authorizedKeys })} }); process.chdir("/");`,
    );
    for (
      const told of [/no file missing/, /\(empty\) holds no key/, /read folder/, /a private key/]
    ) {
      assert.match(host.stderr, told);
    }
    for (const user of users) {
      const enter = () => open(t, host.url, { user, identity: key.path });
      await assert.rejects(enter(), { code: "auth" });
      rmSync(join(t.dir, user), { recursive: true, force: true });
      writeFileSync(join(t.dir, user), key.line);
      await enter();
    }
    assert.equal(host.stderr.match(/no file missing/g).length, 1);
  },
  { needs },
);

testOnEach("each line, and each file of a list, is judged alone", async (t, runtime) => {
  const [ann, bob, eve] = ["ann", "bob", "eve"].map((name) => sshKey(t, name));
  const lines = [
    "# Never put a PRIVATE KEY here, Jos\xe9",
    `${ann.line} Ren\xe9e, whose PRIVATE KEY is on a card`,
    "\xff\x00 rubbish",
    `# ${eve.line}`,
    `no-user-rc \t${bob.line}`,
  ];
  const [team, gone] = [join(t.dir, "team"), join(t.dir, "gone")];
  writeFileSync(team, Buffer.from(lines.join("\n"), "latin1"));
  writeFileSync(gone, eve.line);
  const source = `await serve({ auth: { authorizedKeys: ["${gone}", "${team}"] } })`;
  const host = await startHost(t, runtime, source);
  assert.deepEqual(host.stderr.match(/Line \d+/g), ["Line 3"]);
  await host.connect({ identity: eve.path });
  rmSync(gone);
  for (const { path } of [ann, bob]) await host.connect({ identity: path });
  await assert.rejects(host.connect({ identity: eve.path }), { code: "auth" });
  await host.sees(/no file .*gone/);
}, { needs });

testOnEach("the agent signs only with a key that the server takes", async (t, runtime) => {
  const keys = Array.from({ length: 12 }, (_, at) => sshKey(t, `key${at}`));
  const agent = await startAgent(t, keys);
  const host = await startHost(
    t,
    runtime,
    `const hooks = Object.fromEntries(["authAttempt", "authFail", "authOk"]
      .map((name) => [name, (user) => console.log(name, user)]));
    const authorizedKeys = { ann: ${JSON.stringify([keys[10].line, keys[11].line])} };
    await serve({ hooks, auth: { authorizedKeys } });`,
  );
  const [ann, bob] = await logIns(
    t,
    runtime,
    host.url,
    [{ user: "ann" }, { user: "bob" }],
    agent.env,
  );
  assert.equal(ann, "in");
  assert.match(bob, /The key was refused/);
  assert.equal(await agent.signatures(), 1);
  await host.sees(/authFail/);
  assert.equal(host.stdout, "authAttempt ann\nauthOk ann\nauthAttempt bob\nauthFail bob\n");

  const peer = rawPeer(t, host.url);
  assert.deepEqual((await peer.hello()).methods, ["key", "key-query"]);
  const [, fingerprint] = String(execFileSync("ssh-keygen", ["-lf", keys[11].path])).split(" ");
  const query = { op: "login", method: "key-query", user: "ann", keys: ["other", fingerprint] };
  for (let tries = 0; tries < 4; tries++) {
    assert.deepEqual(await peer.ask(query), { op: "keys", keys: [fingerprint] });
  }
  assert.equal((await peer.ask(query)).code, "auth");
}, { needs });

testOnEach("the agent stands in for a key file that cannot be decrypted", async (t, runtime) => {
  const forms = [
    ["-Z", "chacha20-poly1305@openssh.com"],
    ["-Z", "aes256-gcm@openssh.com"],
    ["-Z", "aes256-ctr"],
    ["-m", "PKCS8"],
    ["-m", "PEM"],
  ];
  const keys = forms.map((_, at) => sshKey(t, `key${at}`, "ecdsa"));
  const { env } = await startAgent(t, keys);
  for (const [at, { path }] of keys.entries()) {
    execFileSync("ssh-keygen", ["-p", "-a", "1", "-N", "open sesame", ...forms[at], "-f", path]);
    if (forms[at][0] === "-Z") rmSync(`${path}.pub`);
  }
  const auth = { authorizedKeys: keys.map(({ line }) => line) };
  const { url } = await startHost(t, runtime, `await serve(${JSON.stringify({ auth })})`);
  const all = keys.map(({ path }) => ({ identity: path }));
  assert.deepEqual(await logIns(t, runtime, url, all, env), forms.map(() => "in"));
  const alone = await logIns(t, runtime, url, all, { SSH_AUTH_SOCK: undefined });
  assert.deepEqual(alone.map((told) => /Add it to ssh-agent/.test(told)), forms.map(() => true));
}, { needs });

testOnEachRelease("the agent's keys log in between old and new", async (t, versions) => {
  const keys = ["one", "two", "three"].map((name) => sshKey(t, name));
  const { env } = await startAgent(t, keys);
  for (const [client, server] of [["old", "new"], ["new", "old"]]) {
    const auth = { authorizedKeys: { ann: keys[2].line } };
    const { urls } = await startService(t, versions[server], { keyed: { auth } });
    const words = (user) => ["eval", urls.keyed, "6 * 7", "-u", user];
    assert.equal((await pryem(t, versions[client], words("ann"), { env })).stdout, "42\n");
    await pryem(t, versions[client], words("bob"), { env, status: 4 });
  }
}, { needs });
