import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { list } from "../../../src/client/mod.ts";
import { PRYEM, pryem, settings, startHost } from "../../support/hosts.js";
import { openTerminal } from "../../support/terminal.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const SHELLS = {
  bash: [["bash", "--norc"], `eval "$(pryem completions bash)"`],
  zsh: [["zsh", "-f"], `autoload compinit; compinit -uD; eval "$(pryem completions zsh)"`],
  fish: [["fish", "-N"], "set fish_autosuggestion_enabled 0; pryem completions fish | source"],
};

async function startFleet(t) {
  await startHost(
    t,
    "deno",
    `await serve({ name: "billing", details: { env: "prod" } });
    await serve({ name: "api", id: "first" });
    await serve({ name: "api", id: "second" });
    await serve({ name: "b$(touch ran)", id: "odd" });
    await serve({ name: "b.example:80", id: "b\`touch ran\`" });`,
  );
  await eventually(async () => (await list(settings(t))).length === 5);
}

for (const [shell, [command, install]] of Object.entries(SHELLS)) {
  test(`Tab completes commands, flags, servers and files [${shell}]`, async (t) => {
    await startFleet(t);
    const bin = join(t.dir, "bin");
    mkdirSync(bin);
    const script = `#!/bin/sh\nexec ${PRYEM.map((word) => `'${word}'`).join(" ")} "$@"\n`;
    writeFileSync(join(bin, "pryem"), script, { mode: 0o755 });
    writeFileSync(join(t.dir, "my script.js"), "");
    const term = await openTerminal(t, command, {
      columns: 200,
      env: {
        PATH: `${bin}:${process.env.PATH}`,
        HISTFILE: "/dev/null",
        XDG_CONFIG_HOME: t.dir,
        XDG_DATA_HOME: t.dir,
      },
    });
    term.type(`${install}; printf '%s-%s\\n' set up\r`);
    await term.sees("set-up");
    for (
      const [typed, completed] of [
        ["pryem ev", "pryem eval"],
        ["pryem eval api 'a b' --conc", "'a b' --concurrency"],
        [`pryem eval --broker 127.0.0.1:${t.brokerPort} b`, `${t.brokerPort} billing`],
        ["pryem --connect=b", "--connect=billing"],
        ["pryem eval api -f my", "-f my\\ script.js"],
        ["pryem eval api --file=my", "--file=my\\ script.js"],
        ["pryem run -- prye", "run -- pryem"],
      ]
    ) {
      term.type(`${typed}\t`);
      await term.sees(completed);
      term.press("C-u");
    }
    assert.ok(!existsSync(join(t.dir, "ran")));
  }, { needs: [shell, "tmux"] });
}

test("completion offers only plain words, and stays silent without a broker", async (t) => {
  await startFleet(t);
  const offered = async (line, env) => {
    const { code, stdout, stderr } = await pryem(t, ["completions", "bash", "--line", line], {
      env,
    });
    assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
    return stdout.trim().split("\n").slice(1).map((row) => row.split("\t")[0]).sort();
  };
  assert.deepEqual(await offered("pryem connect "), ["api", "billing", "first", "odd", "second"]);
  assert.deepEqual(await offered("pryem eval --reason 'a b' --where env=prod "), ["billing"]);
  assert.deepEqual(await offered("pryem completions "), ["bash", "fish", "zsh"]);
  assert.deepEqual(await offered("pryem run node --"), []);
  assert.deepEqual(await offered("pryem connect ", { PRYEMTOKEN: "wrong" }), []);
  const mute = createServer((socket) => socket.on("error", () => {}).resume());
  await once(mute.listen(0, "127.0.0.1"), "listening");
  t.defer(() => void mute.close());
  const patient = { PRYEMNEGOTIMEOUT: "3600" };
  assert.deepEqual(
    await offered(`pryem eval --broker 127.0.0.1:${mute.address().port} `, patient),
    [],
  );
});
