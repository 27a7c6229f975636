import assert from "node:assert/strict";
import { serverLines } from "../../../src/cli/views/servers.ts";
import { pryem, startHost } from "../../support/hosts.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

test("pryem list shows hard stops unasked, and only once there are some", async (t) => {
  const env = { PRYEMHBSEND: "0.1" };
  const source = `await serve({ name: "app", context: { metrics } });`;
  const host = await startHost(t, "deno", source, { env });
  const table = async (...flags) => (await pryem(t, ["list", ...flags])).stdout;
  await eventually(async () => /app/.test(await table()));
  assert.doesNotMatch(await table(), /hard-stops/);
  await (await host.connect()).evaluate(`metrics.add("hard-stops", 3)`);
  await eventually(async () => /hard-stops\n.* 3\n/.test(await table()));
  assert.equal((await table("-m")).match(/hard-stops/g).length, 1);
});

test("in the menu hard stops are red, and outlast other columns where room is short", () => {
  const server = (name, metrics) => ({ id: name, name, urls: [], details: {}, metrics });
  const servers = [server("hurt", { "hard-stops": 2, errors: 9 }), server("well", {})];
  const [heading, hurt, well] = serverLines(servers, {}, {
    room: 22,
    colors: true,
    numbers: [1, 2],
  });
  assert.match(heading, /name +hard-stops/);
  assert.ok(hurt.includes("\x1b[31m2"));
  assert.doesNotMatch(well, /well.* \d/);
});
