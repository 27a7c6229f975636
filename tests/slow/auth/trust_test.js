import assert from "node:assert/strict";
import { copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { certificate } from "../../support/credentials.js";
import { open, startHost } from "../../support/hosts.js";
import { program, run } from "../../support/processes.js";
import { RUNTIMES, test, testOnEach } from "../../support/test.js";
import { issue, specimens } from "./certificates.js";

const needs = ["openssl", "node"];
const ANN = { user: "ann", password: "s3cret-word" };
const mapValues = (record, change) =>
  Object.fromEntries(Object.entries(record).map(([name, each]) => [name, change(each, name)]));

/** Deno cannot tell whether a peer holds the key of these. */
const isUnprovable = (name) => /^v1(?!-root)|^misencoded/.test(name);
const isTrusted = (runtime, name, { sound }) =>
  sound && !(runtime === "deno" && (isUnprovable(name) || name === "marked-as-authority"));

/** For each case of `[url, options]`: "in", or the error's code. */
async function outcomes(t, runtime, cases, env) {
  const source = `import { connect } from "@pryem/server/client";
    const got = {};
    for (const [name, [url, options]] of Object.entries(${JSON.stringify(cases)})) {
      got[name] = await connect(url, { home: "${runtime}/" + name, ...options }).then(
        (session) => session.close().then(() => "in"),
        (error) => /HTTP 418/.test(error.message) ? "in" : error.code ?? error.stack,
      );
    }
    console.log(JSON.stringify(got));`;
  const { stdout, stderr } = await run(t, program(t, runtime, source), { env });
  assert.ok(stdout, stderr);
  return JSON.parse(stdout);
}

test("a client checks chain, dates and key, on each ground of trust", async (t) => {
  const all = specimens(t);
  const host = await startHost(
    t,
    "node",
    `import { readFileSync } from "node:fs";
    import { createServer } from "node:https";
    const urls = {};
    for (const [name, { cert, key }] of Object.entries(${JSON.stringify(all)})) {
      const start = async (auth) => (await serve({ tls: { cert, key }, broker: false, auth })).url;
      const ingress = createServer(
        { cert: readFileSync(cert), key: readFileSync(key) },
        (_, response) => response.writeHead(418).end(),
      );
      await new Promise((done) => ingress.listen(0, "127.0.0.1", done));
      urls[name] = {
        password: await start({ ann: "${ANN.password}" }),
        token: await start(true),
        wss: "wss://127.0.0.1:" + ingress.address().port,
      };
    }
    console.log(JSON.stringify(urls));`,
  );
  const urls = JSON.parse((await host.sees(/^\{.*\}$/m))[0]);
  const token = readFileSync(join(t.home, "token"), "utf8").trim();
  const system = join(t.dir, "system.pem");
  const authorities = new Set(Object.values(all).map(({ ca }) => ca));
  // Roots of one name would hide each other.
  const distinct = [...authorities].filter((path) => !path.includes("own-authority"));
  writeFileSync(system, distinct.map((path) => readFileSync(path, "utf8")).join(""));

  for (const runtime of RUNTIMES) {
    await t.step(runtime, async () => {
      const cases = {}, expected = {};
      for (const [name, each] of Object.entries(all)) {
        const { ca, fingerprint } = each, { password, wss, token: byToken } = urls[name];
        // Version 1 has no place for an address.
        const trusted = isTrusted(runtime, name, each) && name !== "v1";
        const proven = !/without-key/.test(name) && !(runtime === "deno" && isUnprovable(name));
        const bySystem = trusted && distinct.includes(ca);
        const grounds = {
          ca: [password, { ...ANN, ca }, trusted],
          system: [password, ANN, bySystem],
          "wss ca": [wss, { ca }, trusted],
          "wss system": [wss, {}, bySystem],
          fingerprint: [password, { ...ANN, fingerprint }, proven],
          token: [byToken, { token }, proven],
        };
        for (const [ground, [url, options, admitted]] of Object.entries(grounds)) {
          cases[`${name} by ${ground}`] = [url, options];
          expected[`${name} by ${ground}`] = admitted ? "in" : "tls";
        }
      }
      const got = await outcomes(t, runtime, cases, { NODE_EXTRA_CA_CERTS: system });
      assert.deepEqual(Object.entries(got).filter(([name, is]) => is !== expected[name]), []);
    });
  }
}, { needs });

test("a server checks the chain, dates and key of a client's certificate", async (t) => {
  const all = specimens(t), { cert, key, fingerprint } = all.signed;
  const authorities = [...new Set(Object.values(all).map(({ ca }) => ca))];
  for (const runtime of RUNTIMES) {
    await t.step(runtime, async () => {
      const host = await startHost(
        t,
        runtime,
        `const urls = {};
        for (const ca of ${JSON.stringify(authorities)}) {
          const tls = { ...${JSON.stringify({ cert, key })}, ca };
          urls[ca] = (await serve({ tls, auth: false, broker: false })).url;
        }
        console.log(JSON.stringify(urls));`,
      );
      const urls = JSON.parse((await host.sees(/^\{.*\}$/m))[0]);
      const cases = mapValues(all, ({ ca, cert, key }) => [urls[ca], { cert, key, fingerprint }]);
      assert.deepEqual(
        await outcomes(t, "node", cases),
        mapValues(all, (each, name) => isTrusted(runtime, name, each) ? "in" : "tls"),
      );
    });
  }
}, { needs });

testOnEach("names match by wildcard and in any case", async (t, runtime) => {
  const by = certificate(t, "ca");
  const names = "DNS:*.Example.com,DNS:Exact.test,DNS:*.org,IP:::1";
  const leaves = {
    listed: certificate(t, "common.test", { by, names }),
    common: issue(t, "Only.test", { by, extensions: "basicConstraints=CA:FALSE" }),
    packed: issue(t, "packed", {
      by,
      extensions: "subjectAltName=@names\n[names]\nDNS.1=one.test, DNS:two.test",
    }),
  };
  const expected = {
    "listed ops.example.com": true,
    "listed OPS.EXAMPLE.COM": true,
    "listed ops.example.com.": true,
    "listed exact.TEST": true,
    "listed ::1": true,
    "listed example.com": false,
    "listed a.ops.example.com": false,
    "listed opsexample.com": false,
    "listed example.org": false,
    "listed common.test": false,
    "listed 127.0.0.1": false,
    "common only.test": true,
    "common other.test": false,
    "packed two.test": false,
  };
  // Every connection goes to loopback: the name is only what the certificate is checked against.
  const source = `import { serve } from "@pryem/server";
    import { logInOver } from "src/auth/client/login.ts";
    import { parseAddress } from "src/transport/address.ts";
    import { dial } from "src/transport/dial.ts";
    const leaves = ${
    JSON.stringify(leaves)
  }, options = { timeout: 9000, ca: "${by.cert}" }, got = {};
    for (const each of ${JSON.stringify(Object.keys(expected))}) {
      const [leaf, host] = each.split(" "), { cert, key } = leaves[leaf];
      const { url } = await serve({ tls: { cert, key }, broker: false });
      const open = () => dial(parseAddress(url), options);
      got[each] = await logInOver(open, { url, host, name: host, tls: true }, options)
        .then(() => true, (error) => /not valid for the name/.test(error.message) ? false : error.message);
    }
    console.log(JSON.stringify(got));
    process.exit();`;
  const { stdout, stderr } = await run(t, program(t, runtime, source));
  assert.deepEqual(JSON.parse(stdout || JSON.stringify(stderr)), expected);
}, { needs });

testOnEach("renewed files are loaded, and half a renewal does no harm", async (t, runtime) => {
  const [live, next, other] = ["live", "next", "other"].map((name) => certificate(t, name));
  const by = certificate(t, "ca");
  const [ann, bob] = [certificate(t, "ann", { by }), certificate(t, "bob", { by: other })];
  const host = await startHost(
    t,
    runtime,
    `await serve({ tls: { cert: "live.pem", key: "live.key", ca: "ca.pem" }, auth: false });
    process.chdir("/");`,
  );
  const enter = ({ fingerprint }, { cert, key }) => open(t, host.url, { fingerprint, cert, key });
  const session = await enter(live, ann);
  copyFileSync(next.cert, live.cert);
  await enter(live, ann);
  await enter(live, ann);
  copyFileSync(next.key, live.key);
  await enter(next, ann);
  await host.sees(new RegExp(`renewed .* ${next.fingerprint}`));
  assert.equal(host.stderr.match(/as last read.* is not the key of/g).length, 1);
  rmSync(live.key);
  copyFileSync(other.cert, by.cert);
  await enter(next, bob);
  await assert.rejects(enter(next, ann), { code: "tls" });
  assert.equal(await session.evaluate("6 * 7"), 42);
}, { needs });
