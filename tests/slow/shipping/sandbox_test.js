import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { ROOT } from "../../../scripts/tools.ts";
import { installedPackage, testOnEachBuild, tool } from "../../support/builds.js";
import { COMMAND, program, run, scratch } from "../../support/processes.js";
import { test, testOnEach } from "../../support/test.js";

/** A service that says when it starts, and what its own sandbox answers. */
const app = (server, client) => `
  import { serve } from "${server}";
  import { connect } from "${client}";
  console.log("started");
  const server = await serve({ broker: false });
  const session = await connect(server.url, { sandbox: true });
  const code = "const n: number = 6; n * 7";
  console.log(await session.evaluate(code).catch((e) => e.code + ": " + e.message));
  await server.close();`;
const INSTALLED = app("@pryem/server", "@pryem/server/client");

testOnEachBuild("the demo has a sandbox", async (t, command) => {
  const input = "const n: number = 6\nn * 7\ntypeof stats\n";
  const { stdout, stderr, code } = await run(t, [...command, "demo", "--sandbox"], { input });
  assert.match(stdout, /^42\n.undefined.$/m, stderr);
  assert.equal(code, 0);
});

testOnEach("the installed package has a sandbox", async (t, runtime) => {
  const cwd = await installedPackage();
  const file = join(cwd, `sandbox-${runtime}.mjs`);
  writeFileSync(file, INSTALLED);
  const command = runtime === "deno" ? [Deno.execPath(), "run", "-A"] : COMMAND[runtime];
  const { stdout, stderr } = await run(t, [...command, file], { cwd });
  assert.equal(stdout, "started\n42\n", stderr);
}, { needs: ["node", "npm"] });

test("where no helper can start, the error says why and nothing runs", async (t) => {
  const folder = scratch(t);
  const [source, bundled, compiled] = ["app.js", "out.mjs", "app"].map((n) => join(folder, n));
  writeFileSync(source, app(join(ROOT, "src/mod.ts"), join(ROOT, "src/client/mod.ts")));
  const format = { format: "esm", platform: "node", target: "node20", packages: "external" };
  buildSync({ entryPoints: [source], outfile: bundled, bundle: true, ...format });
  await tool([...COMMAND.bun, "build", "--compile", "--outfile", compiled, source], {
    cwd: folder,
  });
  const withoutRun = program(t, "deno", INSTALLED)
    .flatMap((word) => word === "-A" ? ["-R", "-W", "-N", "-E"] : word);
  for (
    const [command, why] of [
      [[...COMMAND.node, bundled], "pryem is bundled from its source"],
      [[compiled], "compiled executable"],
      [withoutRun, "--allow-run="],
    ]
  ) {
    const { stdout, stderr } = await run(t, command);
    assert.match(
      stdout,
      RegExp(`^started\nunsupported: Cannot start a sandbox: .*${why}.*\n$`),
      stderr,
    );
  }
}, { needs: ["node", "bun"] });
