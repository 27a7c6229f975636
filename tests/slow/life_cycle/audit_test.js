import assert from "node:assert/strict";
import { open } from "../../support/hosts.js";
import { COMMAND, program, start } from "../../support/processes.js";
import { testOnEachVersion } from "../../support/test.js";

/** Node gives a child sockets, as systemd does. The child ends when its stdin does. */
const PARENT =
  `const child = require("child_process").spawn(process.argv[1], process.argv.slice(2));
  child.stdout.pipe(process.stdout); child.stderr.pipe(process.stderr);
  process.stdin.on("data", () => { child.stdout.destroy(); console.log("hung up"); });`;

testOnEachVersion("the audit log goes to a stdout that is a socket", async (t, runtime) => {
  const command = program(
    t,
    runtime,
    `import { fstatSync } from "node:fs"; import process from "node:process";
    import { serve } from "@pryem/server";
    process.stdin.on("end", () => process.exit()).resume();
    await serve({ audit: "/dev/stdout", broker: false, context: { isSocket: fstatSync(1).isSocket() } });`,
  );
  const host = await start(t, [...COMMAND.node, "-e", PARENT, "--", ...command]);
  const session = await open(t, (await host.sees(/listening on (\S+)/))[1]);
  // More than a socket takes at once.
  const long = `"${"x".repeat(600_000)}".length`;
  assert.equal(await session.evaluate("isSocket"), true);
  assert.equal(await session.evaluate(long), 600_000);
  await host.sees(/("outcome"[^]*){2}\n\n/);
  const records = host.stdout.trim().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(records.flatMap(({ text }) => text ?? []), ["isSocket", long]);

  host.stdin.write("\n");
  await host.sees(/hung up/);
  for (const code of ["1", "2"]) {
    await assert.rejects(session.evaluate(code), /the audit log cannot be written/);
  }
}, { needs: ["node"] });
