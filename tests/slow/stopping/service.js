// Starts program.js, and gives it orders.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { open } from "../../support/hosts.js";
import { installPackages } from "../../support/packages.js";
import { program, start } from "../../support/processes.js";
import { NEEDS_REDIS, startRedis } from "../../support/redis.js";
import { eventually } from "../../support/wait.js";

const PACKAGES = { ioredis: "6.2.0", pino: "10.4.0", winston: "3.19.0" };
const SOURCE = readFileSync(new URL("program.js", import.meta.url), "utf8");

/** The options of a test that calls `startService`. */
export const NEEDS_SERVICE = { needs: [...NEEDS_REDIS.needs, "npm"] };

/** How a cooperative stop fails its request. */
export const STOPPED = {
  code: "timeout",
  message: /^(?![^]*may be damaged)[^]*held the event loop for \d+ ms/,
};

/** How a hard stop fails its request. */
export const HARD_STOPPED = { code: "timeout", message: /may be damaged/ };

/**
 * Starts the service. The process also has `connect(options)`, `order(name, ...args)`, and
 * `isRight()`, which rejects unless each of its libraries gives right answers.
 */
export async function startService(t, runtime, env) {
  const [packages, redis] = await Promise.all([installPackages(PACKAGES), startRedis(t)]);
  const service = await start(t, program(t, runtime, SOURCE, { packages }), {
    env: { REDIS_URL: redis.url, ...env },
    cwd: await mkdtemp(join(t.dir, "service-")),
  });
  const [, url] = await service.sees(/^\[pryem\] .*listening on (\S+)/m);
  service.connect = (options) => open(t, url, options);

  let count = 0;
  service.order = async (name, ...args) => {
    const id = ++count, reply = new RegExp(`^reply ${id} (.*)\n`, "m");
    const log = () => service.stderr.replace(/\nreply .*\n/g, "").slice(-2000);
    service.stdin.write(`${JSON.stringify([id, name, ...args])}\n`);
    await eventually(() => reply.test(service.stderr) || !service.running, {
      what: () => `a reply to "${name}". The service's log ends:\n${log()}`,
    });
    if (!service.running) {
      const { code, signal } = await service.exited;
      assert.fail(`The service has ended (${signal ?? code}). Its log ends:\n${log()}`);
    }
    const { value, error } = JSON.parse(service.stderr.match(reply)[1]);
    if (error) throw Object.assign(new Error(), error);
    return value;
  };

  service.isRight = async () => {
    const mark = `mark ${count}.`;
    const faults = await service.order("check", mark).catch(async (error) => {
      if (!service.running) throw error;
      assert.fail(`These never answered: ${await service.order("unfinished")}`);
    });
    assert.deepEqual(faults, {});
    await eventually(() => service.stdout.includes(mark), { what: () => `${mark} on stdout` });
    service.stdout = "";
  };

  await service.isRight();
  return service;
}

/**
 * Runs `body(service, row)` as a step for each row of `table`. The rows share a service until one
 * fails, so that a failure never shows under the name of a later row.
 */
export async function eachRow(t, runtime, table, body) {
  let service;
  for (const [name, row] of Object.entries(table)) {
    service ??= await startService(t, runtime);
    const passed = await t.step(name, () => body(service, row));
    if (passed) continue;
    await service.kill();
    service = undefined;
  }
}
