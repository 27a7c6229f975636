import assert from "node:assert/strict";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { ROOT } from "../../../scripts/tools.ts";
import { pryem } from "../../support/hosts.js";
import { transcriptOf } from "../../support/manual.js";
import { installPackages } from "../../support/packages.js";
import { COMMAND, freePort, start } from "../../support/processes.js";
import { test } from "../../support/test.js";

const ORDER = {
  method: "POST",
  headers: { "content-type": "application/json" },
  body: JSON.stringify({ note: "x".repeat(50_000) }),
};

test("the guide's three incidents go as it says, on Node-RED", async (t) => {
  const { input, check } = transcriptOf("guides/incident.md");
  const red = join(await installPackages({ "node-red": "4.1.18" }), "node_modules/node-red/red.js");
  copyFileSync(join(ROOT, "examples/node-red/flows.json"), join(t.dir, "flows.json"));
  const port = await freePort();
  const settings = `-u . -p ${port} -D uiHost=127.0.0.1 -D telemetry.enabled=false flows.json`;
  const app = await start(t, [...COMMAND.node, "--inspect-port=0", red, ...settings.split(" ")]);
  await app.sees(/Started flows/);
  async function ask(path, options) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, options);
    return { status: response.status, text: await response.text() };
  }
  async function round() {
    const [menu, tea] = [await ask("/menu"), await ask("/price/tea"), await ask("/orders", ORDER)];
    return [menu.status, tea.text];
  }
  for (let turn = 0; turn < 30; turn++) await round();
  assert.deepEqual(await round(), [500, "0"]);

  let busy = true;
  const traffic = (async () => {
    for (; busy; await new Promise((resolve) => setTimeout(resolve, 20))) await round();
  })();
  const { code, stdout, stderr } = await pryem(t, ["attach", String(app.pid)], { input });
  busy = false;
  await traffic;
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  check(stdout);
  assert.deepEqual(await round(), [200, "320"]);
}, { needs: ["node", "npm"], skip: process.platform !== "linux" && "attach needs Linux" });
