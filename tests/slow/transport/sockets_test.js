import assert from "node:assert/strict";
import { connect } from "node:net";
import { program, run, start } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

testOnEach("a slow reader holds the writer back, and gets every byte", async (t, runtime) => {
  const source = `
    import { createHash, randomBytes } from "node:crypto";
    import { setTimeout as sleep } from "node:timers/promises";
    import { parseAddress } from "src/transport/address.ts";
    import { dial } from "src/transport/dial.ts";
    import { listenTcp } from "src/transport/listen.ts";
    const digest = (chunks) => chunks.reduce((sum, each) => sum.update(each), createHash("sha1")).digest("hex");
    let accept;
    const listener = await listenTcp("127.0.0.1", 0, (wire) => accept(wire), {});
    for (const order of [[0, 1], [1, 0]]) {
      const ends = await Promise.all([
        new Promise((resolve) => accept = resolve),
        dial(parseAddress("127.0.0.1:" + listener.port), { timeout: 9000 }),
      ]);
      const [writer, reader] = order.map((at) => ends[at]);
      const sent = [1, 1023, 1024, 70000, 48e6, 3].map((size) => randomBytes(size)), got = [];
      sent.forEach((bytes) => writer.write(bytes));
      await sleep(300);
      const held = writer.backlog > 1e6;
      writer.drained().then(() => writer.end());
      for (let chunk; (chunk = await reader.read());) {
        if (got.push(chunk) % 50 === 0) await sleep(2);
      }
      reader.destroy();
      console.log(held, digest(got) === digest(sent));
    }
    listener.close();`;
  const { code, stdout, stderr } = await run(t, program(t, runtime, source));
  assert.deepEqual([code, stdout], [0, "true true\ntrue true\n"], stderr);
});

testOnEach("a frozen broker with a full queue does not keep a host alive", async (t, runtime) => {
  const listening = `
    import { createServer } from "node:net";
    const port = Number(process.env.PRYEMBROKERPORT);
    createServer().listen({ host: "127.0.0.1", port, backlog: 1 }, () => {
      process.stdout.write("frozen\\n", () => process.kill(process.pid, "SIGSTOP"));
    });`;
  await (await start(t, program(t, "node", listening))).sees(/frozen/);
  for (let n = 0; n < 4; n++) {
    const socket = connect(t.brokerPort, "127.0.0.1").on("error", () => {});
    t.defer(() => socket.destroy());
  }
  const source = `
    import { serve } from "@pryem/server";
    await serve({ unref: true });
    setTimeout(() => console.log("done"), 1500);`;
  const host = await start(t, program(t, runtime, source), { env: { PRYEMNEGOTIMEOUT: "3600" } });
  await host.sees(/done/);
  await eventually(() => !host.running);
  assert.equal((await host.exited).code, 0);
}, { needs: ["node"] });
