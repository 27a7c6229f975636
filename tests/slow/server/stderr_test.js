import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { open, startHost } from "../../support/hosts.js";
import { environment, program, run, start } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const { O_RDWR, O_NONBLOCK } = fs.constants;

/** Logs far more than a pipe or a socket holds, over many turns, and then says where it is. */
const CHATTY = `import { serve } from "@pryem/server";
  import { logTo } from "src/text/log.ts";
  const server = await serve({ broker: false });
  for (let i = 0; i < 500; i++) {
    logTo()("warn", i + " " + "x".repeat(3000));
    if (i % 10 === 0) await new Promise((resolve) => setTimeout(resolve));
  }
  console.log("url " + server.url);`;

/** A named pipe, and a descriptor that keeps it open and reads only when asked. */
function fifo(t) {
  const path = join(t.dir, "fifo");
  execFileSync("mkfifo", [path]);
  const descriptor = fs.openSync(path, O_RDWR | O_NONBLOCK);
  t.defer(() => fs.closeSync(descriptor));
  let text = "";
  function read() {
    const buffer = new Uint8Array(2 ** 16);
    try {
      for (;;) {
        text += new TextDecoder().decode(buffer.subarray(0, fs.readSync(descriptor, buffer)));
      }
    } catch {
      return text;
    }
  }
  return { path, read };
}

async function answers(t, runtime, shell) {
  const host = await start(t, ["sh", "-c", shell, "sh", ...program(t, runtime, CHATTY)]);
  const [, url] = await host.sees(/^url (\S+)\n/m);
  assert.equal(await (await open(t, url)).evaluate("1+1"), 2);
}

const BROKEN = {
  closed: `exec "$@" 2>&-`,
  "a full disk": `exec "$@" 2>/dev/full`,
  "a pipe whose reader has gone": `mkfifo gone; exec 3<>gone 2>gone 3<&-; exec "$@"`,
};

for (const [name, shell] of Object.entries(BROKEN)) {
  testOnEach(`the host lives where stderr is ${name}`, (t, runtime) => answers(t, runtime, shell), {
    skip: shell.includes("/dev/full") && !fs.existsSync("/dev/full") && "there is no /dev/full",
  });
}

testOnEach("a pipe that nobody reads costs lines, and says how many", async (t, runtime) => {
  const pipe = fifo(t);
  await answers(t, runtime, `exec "$@" 2>fifo`);
  await eventually(() => /lines were dropped.*\n/.test(pipe.read()));
  const lines = pipe.read().trimEnd().split("\n");
  const dropped = Number(lines.pop().match(/\d+/));
  assert.ok(lines.slice(1).every((line, at) => line === `[pryem] ${at} ${"x".repeat(3000)}`));
  assert.equal(lines.length + dropped, 501);
});

testOnEach("a socket that nobody reads does not hold the host", async (t, runtime) => {
  const [command, ...args] = program(t, runtime, CHATTY);
  const script = `const [command, ...args] = JSON.parse(process.argv[1]);
    const host = require("child_process").spawn(command, args, { stdio: ["ignore", 1, "pipe"] });
    host.stderr.pause();
    process.stdin.resume().on("end", () => { host.kill("SIGKILL"); process.exit(); });`;
  const parent = spawn("node", ["-e", script, JSON.stringify([command, ...args])], {
    env: await environment(t),
  });
  t.defer(() => parent.stdin.end());
  let said = "";
  parent.stdout.on("data", (text) => said += text);
  const [, url] = await eventually(() => said.match(/^url (\S+)\n/m));
  assert.equal(await (await open(t, url)).evaluate("1+1"), 2);
}, { needs: ["node"] });

testOnEach("a program that exits at once has logged", async (t, runtime) => {
  const source = `import { serve } from "@pryem/server";
    await serve({ name: "one" }); await serve({ name: "two" }); process.exit();`;
  const { stderr } = await run(t, program(t, runtime, source));
  assert.match(stderr, /one listening.*\n.*two listening/);
});

testOnEach("an audit pipe that nobody reads refuses inputs, and no more", async (t, runtime) => {
  const pipe = fifo(t);
  const host = await startHost(
    t,
    runtime,
    `await serve({ audit: ${JSON.stringify(pipe.path)} });
    const { stat } = await import("node:fs/promises");
    process.stdin.on("data", () => stat(".").then(() => console.log("the pool is free")));`,
    { env: { UV_THREADPOOL_SIZE: "1" } },
  );
  const session = await host.connect();
  await assert.rejects(session.evaluate(`"${"x".repeat(200_000)}"`), { code: "auth" });
  host.stdin.write("\n");
  await host.sees(/the pool is free/);
  await eventually(async () => pipe.read() && await session.evaluate("1+1") === 2);
  assert.match(pipe.read(), /^\{.*"text":"1\+1"/m);
});
