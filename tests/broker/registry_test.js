import assert from "node:assert/strict";
import { startBroker } from "../../src/broker/mod.ts";
import { list } from "../../src/client/mod.ts";
import { configure } from "../../src/server/config.ts";
import { listingOf } from "../../src/server/fleet/listing.ts";
import { ListeningService } from "../../src/server/server.ts";
import { certificate } from "../support/credentials.js";
import { open, pryem, settings, standalone, startHost } from "../support/hosts.js";
import { rawPeer } from "../support/peer.js";
import { program, start } from "../support/processes.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

const QUICK = { PRYEMHBSEND: "0.1", PRYEMHBCHECK: "1", PRYEMBROKERTIMEOUT: "0.2" };
const listed = (t, names, more) =>
  eventually(async () =>
    (await list({ ...settings(t), ...more })).map(({ name }) => name).sort().join() === names
  );

testOnEach(
  "heartbeats carry changes; silence expires, and the server comes back",
  async (t, runtime) => {
    await standalone(t, QUICK);
    const source =
      `const server = await serve({ name: "api", context: { metrics, change: () => server.details.v = 2 } });`;
    const host = await startHost(t, runtime, source, { env: QUICK });
    await listed(t, "api");
    await (await open(t, "api")).evaluate(`change(); metrics.add("orders", 3)`);
    await eventually(async () => {
      const [{ details, metrics }] = await list(settings(t));
      return details.v === 2 && metrics.orders === 3;
    });
    void host.kill("SIGSTOP");
    await listed(t, "");
    void host.kill("SIGCONT");
    await listed(t, "api");
  },
);

testOnEach(
  "when the process that hosts the broker dies, another takes over",
  async (t, runtime) => {
    const env = { PRYEMBROKERTIMEOUT: "0.2" };
    const first = await startHost(t, runtime, `await serve({ name: "a" })`, { env });
    await listed(t, "a");
    await Promise.all(
      ["b", "c"].map((name) => startHost(t, runtime, `await serve({ name: "${name}" })`, { env })),
    );
    await listed(t, "a,b,c");
    await first.kill();
    await listed(t, "b,c");
    assert.equal(await (await open(t, "c", { proxy: true })).evaluate("6 * 7"), 42);
  },
);

test("nobody takes over, or removes, another's id; its owner can move it", async (t) => {
  const { url } = await standalone(t);
  const [owner, thief, moved] = [rawPeer(t, url), rawPeer(t, url), rawPeer(t, url)];
  await Promise.all([owner, thief, moved].map((peer) => peer.login()));
  const register = (peer, name, secret) =>
    peer.ask({ op: "register", id: 1, server: { id: "x", name }, ...secret && { secret } });
  assert.equal((await register(owner, "first", "mine")).op, "result");
  for (const secret of ["guess", undefined]) {
    assert.equal((await register(thief, "stolen", secret)).code, "auth");
  }
  await thief.ask({ op: "unregister", id: 2, server: "x" });
  thief.socket.destroy();
  await listed(t, "first");
  assert.equal((await register(moved, "second", "mine")).op, "result");
  await owner.ask({ op: "unregister", id: 2, server: "x" });
  await listed(t, "second");
  moved.socket.destroy();
  await listed(t, "");
  const stranger = rawPeer(t, url);
  await stranger.hello();
  assert.equal((await stranger.ask({ op: "list", id: 1 })).code, "protocol");
});

testOnEach("a broker can have TLS and users of its own", async (t, runtime) => {
  const { cert, key, fingerprint } = certificate(t, "broker");
  const source = `import { startBroker } from "@pryem/server/broker";
    await startBroker(${
    JSON.stringify({ tls: { cert, key }, auth: { fleet: "one", ann: "two" } })
  });`;
  const broker = await start(t, program(t, runtime, source));
  const [, url] = await broker.sees(/listening on (pryems:\S+)/);
  const link = { url: url.replace("//", "//fleet:one@"), ca: cert };
  const host = await startHost(
    t,
    runtime,
    `await serve(${JSON.stringify({ name: "api", listen: false, broker: link })})`,
  );
  assert.doesNotMatch(host.stderr, /one@/);
  const home = `${t.home}-ann`, asAnn = url.replace("//", "//ann:two@");
  await assert.rejects(list({ home, broker: asAnn }), { code: "tls" });
  await listed(t, "api", { home, broker: asAnn, brokerAccess: { fingerprint } });
  await assert.rejects(list({ home, broker: url.replace("//", "//ann:one@") }), { code: "auth" });
  assert.equal(
    await (await open(t, "api", { broker: asAnn, brokerAccess: { ca: cert } })).evaluate("6 * 7"),
    42,
  );
  // The password in the variable is for a server, unless the broker's URL names a user.
  const env = { PRYEMPASSWORD: "two", PRYEMHOME: home };
  assert.equal((await pryem(t, ["list", "--broker", url], { env })).code, 4);
  assert.equal(
    (await pryem(t, ["list", "--broker", url.replace("//", "//ann@")], { env })).code,
    0,
  );
}, { needs: ["openssl"] });

test("a broker, or an open server behind a distant one, is never exposed by accident", async () => {
  await assert.rejects(startBroker({ port: 0, auth: false }), /always authenticates/);
  await assert.rejects(startBroker({ host: "0.0.0.0", port: 0, tls: false }), /insecure: true/);
  await assert.rejects(startBroker({ port: 0, token: "t", store: "postgres://x" }), /redis:\/\//);
  assert.throws(() => configure({ auth: false, broker: "broker.example" }), /insecure: true/);
});

test("a server on every interface advertises each, or its externalUrl", () => {
  const urlsOf = (options) =>
    listingOf(
      Object.assign(new ListeningService(configure(options)), { url: "pryems://0.0.0.0:7000" }),
    )
      .urls;
  const own = Deno.networkInterfaces().filter(({ family }) => family === "IPv4");
  assert.deepEqual(
    urlsOf({ host: "0.0.0.0" }).sort(),
    own.map(({ address }) => `pryems://${address}:7000`).sort(),
  );
  assert.deepEqual(urlsOf({ host: "0.0.0.0", externalUrl: "pryems://app.example:1" }), [
    "pryems://app.example:1",
  ]);
});
