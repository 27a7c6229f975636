import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../../scripts/tools.ts";
import { open, PRYEM, pryem, type } from "../../support/hosts.js";
import { COMMAND, program, run, start } from "../../support/processes.js";
import { testOnEach, testOnEachVersion } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const confined = (runtime) => [
  ...COMMAND[runtime],
  runtime === "node20" ? "--experimental-permission" : "--permission",
  "--no-warnings",
  `--allow-fs-read=${ROOT}/*`,
];

testOnEachVersion("each flag that Node's permission model lacks is named", async (t, runtime) => {
  const [, file] = program(
    t,
    runtime,
    `import { serve } from "@pryem/server";
    await serve({ name: "shop", shell: true, context: { f() {} }, ...JSON.parse(process.argv[2]) })
      .catch((error) => console.log("caught", error.message));
    setTimeout(() => console.log("alive"), 200);`,
  );
  const flags = [];
  const launch = async (options = {}) => {
    const host = await start(t, [...confined(runtime), ...flags, file, JSON.stringify(options)]);
    await host.sees(/alive/);
    return host;
  };
  const socket = await launch({ path: join(t.dir, "socket") });
  assert.match(socket.stdout, /caught .*Add: --allow-fs-read=\S+ --allow-fs-write=/);
  if (runtime === "node26") {
    for (const options of [{}, { listen: false }]) {
      assert.match((await launch(options)).stdout, /caught .*Add: --allow-net\n/);
    }
    flags.push("--allow-net");
  }
  for (const access of ["read", "write"]) {
    const host = await launch();
    const [, flag] = await host.sees(/Node needs (\S+\*)/);
    assert.equal(flag, `--allow-fs-${access}=${t.home}/*`);
    flags.push(flag);
    await host.kill();
  }
  const host = await launch();
  await eventually(async () => (await pryem(t, ["eval", "shop", "6 * 7"])).stdout === "42\n");
  const session = await open(t, "shop");
  assert.match(await type(session, ".true"), /Node needs --allow-child-process/);
  assert.match(await type(session, "closure f"), /--allow-inspector|no inspector under/);
  assert.match(await type(session, "profile 1s"), /--allow-inspector|no inspector under/);
  assert.match(await type(session, "show-source f"), /f\(\)/);
  const sandboxed = await pryem(t, ["eval", "--sandbox", "shop", "1"]);
  assert.match(sandboxed.stderr, /--allow-child-process/);
  await assert.rejects(session.evaluate("while (true);"), { code: "timeout" });
  assert.ok(host.running);

  flags.push("--allow-child-process", ...runtime === "node20" ? [] : ["--allow-inspector"]);
  const [, url] = await (await launch({ broker: false })).sees(/listening on (\S+)/);
  const granted = await open(t, url);
  assert.match(await type(granted, ".echo granted"), /^granted/);
  if (runtime !== "node20") assert.match(await type(granted, "instances Map"), /Map\(/);
  const isolated = await pryem(t, ["eval", "--sandbox", url, "6 * 7"]);
  assert.equal(isolated.stdout, "42\n", isolated.stderr);
}, { runtimes: ["node"] });

testOnEachVersion("pryem run starts a Node that may not read the server", async (t, runtime) => {
  const [, file] = program(t, runtime, `setTimeout(() => console.log("ran"), 100);`);
  const attempt = (...flags) => pryem(t, ["run", "--", ...confined(runtime), ...flags, file]);
  const denied = await attempt();
  assert.deepEqual([denied.code, denied.stdout], [0, "ran\n"], denied.stderr);
  const [, flag] = denied.stderr.match(/No console: Node needs (\S+)/);
  const read = await attempt(flag);
  assert.deepEqual([read.code, read.stdout], [0, "ran\n"], read.stderr);
  assert.match(read.stderr, runtime === "node26" ? /No console.*--allow-net/ : /listening on/);
}, { runtimes: ["node20", "node26"] });

testOnEach("pryem run starts its program although it has no home", async (t, runtime) => {
  writeFileSync(t.home, "");
  const command = [...PRYEM, "run", "--", ...program(t, runtime, `console.log("ran");`)];
  const { code, stdout, stderr } = await run(t, command);
  assert.deepEqual([code, stdout], [0, "ran\n"]);
  assert.match(stderr, /No console: .*PRYEMHOME/);
  const off = await run(t, command, { env: { PRYEMOFF: "1" } });
  assert.deepEqual([off.stdout, off.stderr], ["ran\n", ""]);
});
