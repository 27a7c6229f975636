import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { openTerminal } from "../../support/terminal.js";
import { eventually } from "../../support/wait.js";
import { commandLine, pryem, startService } from "./peers.js";
import { testOnEachRelease } from "./releases.js";

testOnEachRelease("the files that the old release wrote open in the new", async (t, versions) => {
  const audit = join(t.dir, "audit.jsonl");
  const read = (path) => readFileSync(path, "utf8");
  const secrets = () => ["token", "certificate.pem"].map((name) => read(join(t.home, name)));
  const servers = (port) => ({
    team: { port, tls: true, auth: { ann: "secret" }, audit, broker: false },
    own: { broker: false },
  });
  // Away from the server's own certificate, a client has only known_servers to go by.
  const env = { PRYEMHOME: join(t.dir, "laptop"), PRYEMPASSWORD: "secret" };

  const before = await startService(t, versions.old, servers(0));
  const url = before.urls.team;
  const connect = (version) =>
    openTerminal(t, commandLine(version, "connect", url, "--user", "ann", "--reason", "upgrade"), {
      env,
    });
  const first = await connect(versions.old);
  await first.sees(/\[y\/N\]|yes\/no/i);
  first.type("yes\r");
  await first.sees("[1] team");
  first.paste(`["é",\n6 * 7]`);
  first.press("Enter");
  await first.sees("[2] team");
  first.press("C-d");
  assert.equal(await first.exited, 0);
  await eventually(() => read(audit).includes(`"logout"`));
  const written = secrets();
  await before.kill();

  const after = await startService(t, versions.new, servers(Number(new URL(url).port)));
  assert.deepEqual(secrets(), written);
  const withToken = { env: { ...env, PRYEMTOKEN: written[0].match(/^[^#\s].*/m)[0] } };
  const { stdout } = await pryem(t, versions.new, ["eval", after.urls.own, "name"], withToken);
  assert.equal(stdout, "own\n");

  // No question comes this time, and Up brings back the whole input.
  const second = await connect(versions.new);
  await second.sees("[1] team");
  second.press("Up");
  await second.sees("6 * 7");
  second.press("Enter");
  await second.sees("[ 'é', 42 ]");
  second.press("C-d");
  assert.equal(await second.exited, 0);

  // The log now has a session from each version, and both versions read both.
  await eventually(() => read(audit).match(/"logout"/g).length === 2);
  for (const version of [versions.new, versions.old]) {
    const { stdout, stderr } = await pryem(t, version, ["audit", audit]);
    assert.equal(stderr, "");
    assert.match(stdout, /(ann [^]*upgrade[^]*6 \* 7[^]*ok \([^]*left after[^]*){2}/);
  }
}, { needs: ["tmux"] });
