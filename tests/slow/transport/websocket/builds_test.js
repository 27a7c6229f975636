import assert from "node:assert/strict";
import { testOnEachBuild } from "../../../support/builds.js";
import { startNginx } from "../../../support/nginx.js";
import { run } from "../../../support/processes.js";
import { mounted } from "../../../transport/websocket/support.js";

testOnEachBuild("the command line dials wss://", async (t, command) => {
  const web = await mounted(t, "deno", "node:http");
  const { wss, ca } = await startNginx(t, { "/web": web.port });
  const { stdout, stderr } = await run(t, [...command, "eval", `${wss}/web`, "--ca", ca, "6 * 7"]);
  assert.equal(stdout + stderr, "42\n");
}, { needs: ["nginx", "openssl"] });
