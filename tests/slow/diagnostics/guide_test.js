import assert from "node:assert/strict";
import { join } from "node:path";
import process from "node:process";
import { ROOT } from "../../../scripts/tools.ts";
import { pryem } from "../../support/hosts.js";
import { transcriptOf } from "../../support/manual.js";
import { COMMAND, start } from "../../support/processes.js";
import { test } from "../../support/test.js";

test("the guide's three incidents go as it says", async (t) => {
  const { input, check } = transcriptOf("guides/incident.md");
  const command = [...COMMAND.node, "--inspect-port=0", join(ROOT, "examples", "unprepared.js")];
  const app = await start(t, command, { env: { PORT: "0" } });
  const [, url] = await app.sees(/Serving (\S+)/);
  const get = async (path) => await (await fetch(url + path)).text();
  const round = async () => [await get("/report?rows=6000"), await get("/price/tea")];
  await round();
  let busy = true;
  const traffic = (async () => {
    while (busy) await round();
  })();
  const { code, stdout, stderr } = await pryem(t, ["attach", String(app.pid)], { input });
  busy = false;
  await traffic;
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  check(stdout);
  assert.equal(await get("/price/tea"), "320");
}, { needs: ["node"], skip: process.platform !== "linux" && "attach needs Linux" });
