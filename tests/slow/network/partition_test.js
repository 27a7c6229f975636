import assert from "node:assert/strict";
import { join } from "node:path";
import { PRYEM } from "../../support/hosts.js";
import { program, run, start } from "../../support/processes.js";
import { RUNTIMES, test } from "../../support/test.js";
import { missing } from "../../support/tools.js";
import { eventually } from "../../support/wait.js";
import { network, skip } from "./namespaces.js";

const runtimes = RUNTIMES.filter((each) => !missing(each));
const QUICK = { PRYEMHBSEND: "0.3", PRYEMHBCHECK: "1.5", PRYEMBROKERTIMEOUT: "0.3" };

test("servers beyond loopback are reached, lost in a partition, and found again", async (t) => {
  const { near, far, cut, heal } = await network(t);
  // The machines share their home, and with it the token.
  const env = { ...QUICK, PRYEMBROKER: near.address, PRYEMNEGOTIMEOUT: "5" };
  const cli = (args, more) =>
    run(t, near.inside([...PRYEM, ...args]), { env: { ...env, ...more } });
  const listed = async () => JSON.parse((await cli(["list", "--json"])).stdout);
  const broker = await start(t, near.inside([...PRYEM, "broker", "--host", "0.0.0.0"]), { env });
  await broker.sees(/listening on/);
  // Deno leaves the pace of keep-alive probes to the system. This sets the namespace's alone.
  const paced = far.attempt("echo 1 > /proc/sys/net/ipv4/tcp_keepalive_intvl");
  const hosts = await Promise.all(runtimes.map((runtime) => {
    const source = `import { serve } from "@pryem/server";
      await serve({ name: "${runtime}", host: "0.0.0.0", hooks: {
        beforeSession: ({ user, address }) => console.log(user, "came from", address),
        afterSession: ({ user }) => console.log(user, "left"),
      } });`;
    return start(t, far.inside(program(t, runtime, source)), { env });
  }));
  await eventually(async () => (await listed()).length === hosts.length);

  await t.step("directly under TLS, and through the broker", async () => {
    const servers = await listed();
    for (const { urls } of servers) {
      assert.ok(urls.some((url) => url.includes(`s://${far.address}`)));
    }
    for (const flags of [[], ["--proxy"]]) {
      const { code, stdout } = await cli(["eval", "*", "1", "--all", ...flags]);
      assert.equal(code, 0, stdout);
    }
    for (const host of hosts) await host.sees(/from 10.99.0.1\n[^]*from 10.99.0.1 via broker/);
    const url = servers[0].urls.find((each) => each.includes(far.address));
    const stranger = await cli(["eval", url, "1"], { PRYEMHOME: join(t.dir, "other") });
    assert.equal(stranger.code, 4, stranger.stderr);
  });

  await t.step("a server on loopback stays on its machine, though the home is shared", async () => {
    const source = `import { serve } from "@pryem/server"; await serve({ name: "private" });`;
    await start(t, far.inside(program(t, "deno", source)));
    const ask = (machine) => run(t, machine.inside([...PRYEM, "eval", "private", "1"]));
    await eventually(async () => (await ask(far)).code === 0);
    assert.match((await ask(near)).stderr, /No server has the name/);
  });

  async function session(name, user, ...flags) {
    const command = near.inside([...PRYEM, "connect", name, "--user", user, ...flags]);
    const client = await start(t, command, { env });
    client.stdin.write("'open'\n");
    await client.sees(/'open'/);
    return client;
  }

  await t.step("both ends notice a partition, and it heals", async () => {
    const source = `import { connect } from "@pryem/server/client";
      const ends = [];
      for (const proxy of [false, true]) ends.push((await connect("${
      runtimes[0]
    }", { proxy })).closed);
      console.log("open");
      for (const end of ends) console.log((await end).code, (await end).message);`;
    const clients = await Promise.all(
      runtimes.map((runtime) => start(t, near.inside(program(t, runtime, source)), { env })),
    );
    for (const client of clients) await client.sees(/open/);
    // Stopped first, so that no answer to a heartbeat is in flight when the cable is cut.
    for (const idle of await Promise.all(runtimes.map((name) => session(name, "idle")))) {
      void idle.kill("SIGSTOP");
    }
    assert.equal((await listed()).length, hosts.length);
    cut();
    for (const client of clients) await client.sees(/(connect .*has not answered for .*\n){2}/);
    await eventually(async () => (await listed()).length === 0);
    const probing = hosts.filter((_, at) => paced || runtimes[at] !== "deno");
    await eventually(() => probing.every(({ stdout }) => stdout.includes("idle left")), {
      timeout: 70_000,
      what: () => `all end the session: ${runtimes.map((name, at) => name + hosts[at].stdout)}`,
    });
    heal();
    await eventually(async () => (await listed()).length === hosts.length);
    assert.equal((await cli(["eval", "*", "1", "--all", "--proxy"])).code, 0);
  });
}, { skip });
