import assert from "node:assert/strict";
import { pryem } from "../support/hosts.js";
import { blocksOf, transcriptOf } from "../support/manual.js";
import { freePort, program, start } from "../support/processes.js";
import { test } from "../support/test.js";

test("the first repair goes as the guide says", async (t) => {
  const [source] = blocksOf("getting-started.md", "js");
  const { input, check } = transcriptOf("getting-started.md");
  const port = await freePort();
  const shop = await start(t, program(t, "node", source), { env: { PORT: String(port) } });
  await shop.sees(/The shop is open/);
  const get = async (item) => await (await fetch(`http://127.0.0.1:${port}/${item}`)).text();
  assert.equal(await get("tea"), "3.20\n");
  assert.equal(await get("coffee"), "Something went wrong.\n");

  const { code, stdout, stderr } = await pryem(t, ["connect", "shop", "--wait"], { input });
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  check(stdout);
  assert.equal(await get("coffee"), "4.50\n");
}, { needs: ["node"] });
