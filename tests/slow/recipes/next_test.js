import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join, relative } from "node:path";
import { tool } from "../../support/builds.js";
import { open, type } from "../../support/hosts.js";
import { freePort, start } from "../../support/processes.js";
import { test } from "../../support/test.js";
import { NODE } from "../../support/tools.js";
import { ask, project, recipe, repair } from "./support.js";

const PACKAGES = { next: "16.5.2", react: "19.3.1", "react-dom": "19.3.1" };

const ROUTE = `
import { metrics } from "@pryem/server";
import { shop } from "../../../lib/state";
export async function GET(_request, { params }) {
  metrics.add("asked");
  return Response.json(shop.prices.get((await params).item));
}`;

for (const bundler of ["turbopack", "webpack"]) {
  test(`a Next.js standalone build from ${bundler} has the whole console`, async (t) => {
    const { cwd, packages } = await project(t, PACKAGES, {
      // As JavaScript, for which Next.js installs no compiler.
      "lib/state.js": recipe("// lib/state.ts").replace(/ as \{.*\}/, ""),
      "instrumentation.js": recipe("// instrumentation.ts")
        .replace("unref: true", "$&, tls: true, sandbox: { expose: { n: 6 } }"),
      "app/price/[item]/route.js": ROUTE,
      "next.config.js": `export default { output: "standalone",
        outputFileTracingRoot: new URL("../..", import.meta.url).pathname };`,
    });
    const next = join(packages, "node_modules/next/dist/bin/next");
    const env = { NEXT_TELEMETRY_DISABLED: "1" };
    const log = await tool([NODE, next, "build", `--${bundler}`], { cwd, env });
    assert.doesNotMatch(log, /@pryem/);

    // Away from the project, so that only what the build has traced is there.
    const shipped = join(t.dir, "shipped"), PORT = await freePort();
    cpSync(join(cwd, ".next/standalone"), shipped, { recursive: true, verbatimSymlinks: true });
    const server = join(shipped, relative(packages, cwd), "server.js");
    await start(t, [NODE, server], { env: { PORT, HOSTNAME: "127.0.0.1" } });
    await repair(t, PORT, "prices");
    assert.equal(await ask(t, "const seven: number = 7; n * seven", "--sandbox"), "42");
    const session = await open(t, "shop");
    assert.match(await type(session, "show-metrics"), /asked +2/);
    assert.match(await type(session, "heap"), /heap/i);
  }, { needs: ["node", "npm"] });
}
