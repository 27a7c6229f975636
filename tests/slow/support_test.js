import assert from "node:assert/strict";
import { NODE_VERSIONS } from "../../scripts/tools.ts";
import { startHost } from "../support/hosts.js";
import { installPackages } from "../support/packages.js";
import { test, testOnEachVersion } from "../support/test.js";

const PACKAGES = { pino: "10.4.0" };
const NEEDS_NPM = { needs: ["npm"] };

testOnEachVersion("a host runs on the named runtime, with its packages", async (t, runtime) => {
  const source = `import pino from "pino"; await serve({ context: { pino } });`;
  const host = await startHost(t, runtime, source, { packages: await installPackages(PACKAGES) });
  const session = await host.connect();
  assert.equal(await session.evaluate("pino().version"), PACKAGES.pino);
  const versions = await session.evaluate("({ ...process.versions })");
  if (runtime in NODE_VERSIONS) assert.equal(versions.node, NODE_VERSIONS[runtime]);
  else assert.ok(versions[runtime]);
}, NEEDS_NPM);

test("a set of packages has one folder, and exact versions", async () => {
  const [first, second] = await Promise.all([PACKAGES, { ...PACKAGES }].map(installPackages));
  assert.equal(first, second);
  assert.throws(() => installPackages({ pino: "^10.4.0" }), /exact version/);
}, NEEDS_NPM);
