// Runs the command line and the programs on one version, which is the folder of a built package.
import assert from "node:assert/strict";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, run, scratch, start } from "../../support/processes.js";

/** Every way to give each role the "old" or the "new" version, with both taking part. */
export function mixes(...roles) {
  let all = [{}];
  for (const role of roles) {
    all = all.flatMap((mix) => ["old", "new"].map((age) => ({ ...mix, [role]: age })));
  }
  return all.filter((mix) => new Set(Object.values(mix)).size === 2);
}

/** Such as "old client, new server". */
export function describe(mix) {
  return Object.entries(mix).map(([role, age]) => `${age} ${role}`).join(", ");
}

export function commandLine(version, ...args) {
  return [...COMMAND.node, join(version, "dist", "main.js"), ...args];
}

/** Runs `pryem ARGS`, checks its exit status, and gives what it printed. */
export async function pryem(t, version, args, { status = 0, ...options } = {}) {
  const result = await run(t, commandLine(version, ...args), options);
  assert.equal(result.code, status, `pryem ${args.join(" ")}\n${result.stdout}${result.stderr}`);
  return result;
}

/** Inside a version's folder, a program's "@pryem/server" means that version. */
function programOn(t, version, name, input, runtime = "node") {
  const path = join(scratch(t, join(version, "build")), name);
  copyFileSync(join(import.meta.dirname, "programs", name), path);
  const command = runtime === "deno"
    ? [Deno.execPath(), "run", "-A", "--no-check", "--config", join(version, "deno.json")]
    : COMMAND[runtime];
  return [...command, path, JSON.stringify(input)];
}

/** Runs one of programs/, which makes its own assertions. */
export async function passes(t, version, name, input, { runtime, ...options } = {}) {
  const command = programOn(t, version, name, input, runtime);
  const { code, stdout, stderr } = await run(t, command, options);
  assert.deepEqual({ code, stdout }, { code: 0, stdout: "passed\n" }, `${name} failed:\n${stderr}`);
}

/** Starts a service with a server for each set of options, by name. It also has their `urls`. */
export async function startService(t, version, servers, options) {
  const service = await start(t, programOn(t, version, "service.js", servers), options);
  service.urls = JSON.parse((await service.sees(/^ready (.*)\n/m))[1]);
  return service;
}

/** Starts `pryem broker` on a port of its own, and gives its `HOST:PORT`. */
export async function startBroker(t, version, ...flags) {
  const broker = await start(t, commandLine(version, "broker", "--port", "0", ...flags));
  return (await broker.sees(/listening on \w+:\/\/([\d.]+:\d+)\s/))[1];
}
