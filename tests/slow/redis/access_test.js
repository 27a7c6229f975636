import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { openRedisStore } from "../../../src/broker/stores/redis/store.ts";
import { certificate } from "../../support/credentials.js";
import { freePort } from "../../support/processes.js";
import { NEEDS_REDIS, startRedis } from "../../support/redis.js";
import { test, testOnEach } from "../../support/test.js";
import { brokerOn, startFleet } from "./fleet.js";

const NEEDS = { needs: [...NEEDS_REDIS.needs, "openssl"] };

async function secureRedis(t, { cert, key }, ...settings) {
  const port = String(await freePort());
  const tls = ["--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key];
  return { ...await startRedis(t, ...tls, ...settings), url: `rediss://127.0.0.1:${port}` };
}

testOnEach("a broker shows Redis a client certificate, and checks Redis's", async (t, runtime) => {
  const ca = certificate(t, "ca"), own = certificate(t, "broker", { by: ca });
  const served = certificate(t, "redis", { by: ca, names: "DNS:redis.test" });
  const { url } = await secureRedis(t, served, "--tls-ca-cert-file", ca.cert);
  const name = "servername=redis.test", trust = `ca=${ca.cert}`;
  const proof = ({ cert, key }) => `cert=${cert}&key=${key}`;
  const refusals = [
    [[name, trust], /client certificate, add \?cert=/],
    [[name, trust, proof(certificate(t, "stranger"))], /client certificate, add \?cert=/],
    [[name, proof(own)], /\?ca=FILE/],
    [[trust, proof(own)], /\?servername=/],
    [[name, trust, proof({ ...own, key: "/nowhere" })], /Cannot read "key".*ENOENT/],
  ];
  await Promise.all(
    refusals.map(([options, expected]) =>
      assert.rejects(brokerOn(t, runtime, `${url}?${options.join("&")}`), expected)
    ),
  );
  await (await startFleet(t, [runtime, runtime], `${url}?${name}&${trust}&${proof(own)}`)).works();
}, NEEDS);

testOnEach(
  "a version 1 certificate that only names the authority is refused",
  async (t, runtime) => {
    const ca = certificate(t, "ca");
    const [otherCert, otherKey, request, cert, key] = ["o.pem", "o.key", "r.csr", "r.pem", "r.key"]
      .map((name) => join(t.dir, name));
    const openssl = (...words) => execFileSync("openssl", words, { stdio: "ignore" });
    const fresh = ["req", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"];
    openssl(...fresh, "-x509", "-subj", "/CN=ca", "-keyout", otherKey, "-out", otherCert);
    openssl(...fresh, "-subj", "/CN=redis.test", "-keyout", key, "-out", request);
    openssl("x509", "-req", "-in", request, "-CA", otherCert, "-CAkey", otherKey, "-out", cert);
    const redis = await secureRedis(t, { cert, key }, "--tls-auth-clients", "no");
    const store = `${redis.url}?servername=redis.test&ca=${ca.cert}&password=secret`;
    await assert.rejects(brokerOn(t, runtime, store), /Cannot use Redis.*certificate/);
    assert.doesNotMatch(await redis.cli("INFO", "commandstats"), /cmdstat_auth/);
  },
  NEEDS,
);

test("the URLs of redis-cli and ioredis reach the right database", async (t) => {
  const socket = join(t.dir, "redis.sock");
  const redis = await startRedis(t, "--unixsocket", socket, "--requirepass", "p/w#1");
  const cli = (...words) => redis.cli("-a", "p/w#1", ...words), at = `127.0.0.1:${redis.port}`;
  await cli("ACL", "SETUSER", "open", "on", "nopass", "~*", "&*", "+@all");
  const urls = [
    `redis://p/w#1@${at}`,
    `redis://p%2Fw%231@localhost:${redis.port}/1?family=0`,
    `redis://default:p%2Fw%231@${at}/?db=2&family=4&connectTimeout=100`,
    `${socket}?db=3&password=p/w%231`,
    `redis://open@${at}/4`,
    `open:@${at}?db=5`,
  ];
  const logged = [];
  for (const [database, url] of urls.entries()) {
    const store = await openRedisStore(url, {}, (_, line) => logged.push(line));
    assert.equal(await cli("-n", String(database), "KEYS", "*"), `pryem:broker:${store.id}`);
    await store.close();
  }
  assert.deepEqual(logged, ["A broker ignores these options of the store's URL: connectTimeout."]);
  await assert.rejects(openRedisStore(`redis://open@${at},${at}`, {}, () => {}), /of a cluster/);
}, NEEDS_REDIS);
