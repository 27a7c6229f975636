import assert from "node:assert/strict";
import { certificate, sshKey } from "../../support/credentials.js";
import { NEEDS_REDIS, startRedis } from "../../support/redis.js";
import { eventually } from "../../support/wait.js";
import { describe, mixes, passes, pryem, startBroker, startService } from "./peers.js";
import { STORE_RELEASES, testOnEachRelease } from "./releases.js";

const NEEDS_CREDENTIALS = { needs: ["openssl", "ssh-keygen"] };

/** For each way to log in: the server's options, the client's, and some that must be refused. */
function logins(t) {
  const { fingerprint, ...tls } = certificate(t, "server");
  const [key, stranger] = [sshKey(t, "ann"), sshKey(t, "stranger")];
  return {
    token: { server: {}, options: {}, wrong: { token: "wrong" } },
    password: {
      server: { tls, auth: { ann: "sécret" } },
      options: { user: "ann", password: "sécret", ca: tls.cert },
      wrong: { password: "wrong" },
    },
    key: {
      server: { tls, auth: { authorizedKeys: { ann: key.line } } },
      options: { user: "ann", identity: key.path, fingerprint },
      wrong: { identity: stranger.path },
    },
  };
}

function serversFor(ways, more) {
  const entries = Object.entries(ways).map(([name, { server }]) => [name, { ...server, ...more }]);
  return Object.fromEntries(entries);
}

/** Types code, a command and an unfinished input, as the lines of a session. */
async function checkConsole(t, version, ...target) {
  const input = "cd stock\n[tea,\n4]\nping\nconsole.log('said')\nnothing\n";
  const shown = await pryem(t, version, ["connect", ...target], { input, status: 1 });
  assert.match(shown.stdout, /^\[ 3, 4 \]\npong\nsaid\n/m);
  assert.match(shown.stderr, /ReferenceError: nothing is not defined/);
}

/** Waits until the broker lists just these servers, and gives their listings. */
function listed(t, version, broker, names) {
  return eventually(async () => {
    const { stdout } = await pryem(t, version, ["list", "--json", "--broker", broker]);
    const listings = JSON.parse(stdout);
    assert.deepEqual(listings.map(({ name }) => name), names);
    return listings;
  });
}

/** Lists the servers, and asks them all for their names through the broker. */
async function checkFleet(t, version, broker, names) {
  for (const { details, metrics, runtime } of await listed(t, version, broker, names)) {
    assert.deepEqual([details, metrics.orders], [{ env: "prod" }, 1]);
    assert.match(runtime, /^node /);
  }
  const args = ["eval", "*", "name", "--all", "--json", "--where", "env=prod", "--broker", broker];
  const { stdout } = await pryem(t, version, args);
  assert.deepEqual(stdout.trim().split("\n").map((line) => JSON.parse(line).value).sort(), names);
}

/** Starts an old and a new service that only a broker can reach. `linkOf(age)` gives its URL. */
function startFleet(t, versions, linkOf) {
  return Promise.all(
    ["old", "new"].map((age) =>
      startService(t, versions[age], { [age]: { listen: false, broker: linkOf(age) } })
    ),
  );
}

for (const mix of mixes("client", "server")) {
  testOnEachRelease(`a direct session works: ${describe(mix)}`, async (t, versions) => {
    const ways = {
      ...logins(t),
      tls: { server: { tls: true }, sandbox: true },
      websocket: { server: { mounted: true } },
    };
    const servers = serversFor(ways, { broker: false });
    const { urls } = await startService(t, versions[mix.server], servers);
    const routes = Object.entries(ways).map(([name, way]) => ({ ...way, target: urls[name] }));
    await passes(t, versions[mix.client], "client.js", routes);
    await checkConsole(t, versions[mix.client], urls.token);
  }, NEEDS_CREDENTIALS);
}

for (const mix of mixes("client", "broker", "server")) {
  testOnEachRelease(`a tunnel works: ${describe(mix)}`, async (t, versions) => {
    const broker = await startBroker(t, versions[mix.broker]);
    const ways = logins(t);
    await startService(t, versions[mix.server], {
      ...serversFor(ways, { listen: false, broker }),
      websocket: { listen: false, broker: `ws://${broker}` },
    });
    await passes(t, versions[mix.client], "client.js", [
      ...Object.entries(ways).map(([target, { options, wrong }]) => (
        { target, options: { ...options, broker }, wrong }
      )),
      { target: "websocket", options: { broker: `ws://${broker}` }, sandbox: true },
    ]);
    await checkConsole(t, versions[mix.client], "token", "--broker", broker);
  }, NEEDS_CREDENTIALS);
}

for (const age of ["old", "new"]) {
  testOnEachRelease(`each client lists and asks a mixed fleet: ${age} broker`, async (t, all) => {
    const broker = await startBroker(t, all[age]);
    await startFleet(t, all, () => broker);
    for (const client of [all.old, all.new]) await checkFleet(t, client, broker, ["new", "old"]);
  });
}

testOnEachRelease("an old and a new broker share one Redis", async (t, versions) => {
  const { url } = await startRedis(t);
  const brokers = {
    old: await startBroker(t, versions.old, "--store", url),
    new: await startBroker(t, versions.new, "--store", url),
  };
  await startFleet(t, versions, (age) => brokers[age]);
  // A server dials back to its own broker, so a client at the other one is relayed through Redis.
  for (const client of [versions.old, versions.new]) {
    for (const [age, broker] of Object.entries(brokers)) {
      await checkFleet(t, client, broker, ["new", "old"]);
      const target = age === "old" ? "new" : "old";
      await passes(t, client, "client.js", [{ target, options: { broker } }]);
    }
  }
}, { ...NEEDS_REDIS, releases: STORE_RELEASES });

testOnEachRelease(
  "a read-only client runs nothing where that cannot be promised",
  async (t, on) => {
    const { urls } = await startService(t, on.old, { token: { broker: false } });
    const args = ["eval", urls.token, "--read-only", "stock.tea = 0"];
    const { stderr } = await pryem(t, on.new, args, { status: 2 });
    assert.match(stderr, /too old for a read-only session/);
    assert.equal((await pryem(t, on.new, ["eval", urls.token, "stock.tea"])).stdout, "3\n");
  },
);
