import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { probeCases, watching } from "../../diagnostics/probe_cases.js";
import { startHost, type } from "../../support/hosts.js";
import { installPackages } from "../../support/packages.js";
import { testOnEach, testOnEachVersion } from "../../support/test.js";

testOnEachVersion("watch shows a line's variables and errors", probeCases, {
  runtimes: ["node24", "node26"],
});

const METER = `enum Unit { Metre, Mile }
export class Meter {
  constructor(private unit: Unit) {}
  read(trip: { far: number }) {
    const total = trip.far + this.unit;
    return total;
  }
}`;

testOnEach(
  "watch finds a line that tsx compiled, and tells like paths apart",
  async (t, runtime) => {
    for (const folder of ["a", "b"]) {
      mkdirSync(join(t.dir, folder));
      writeFileSync(join(t.dir, folder, "meter.ts"), METER);
    }
    const host = await startHost(
      t,
      runtime,
      `
    import { register } from "tsx/cjs/api";
    import { createRequire } from "node:module";
    register();
    const require = createRequire(process.cwd() + "/");
    const [{ Meter }] = ["./a/meter.ts", "./b/meter.ts"].map((path) => require(path));
    await serve({ context: { meter: new Meter(1) } });`,
      { packages: await installPackages({ tsx: "4.23.16" }) },
    );
    const [watcher, actor] = [await host.connect(), await host.connect()];
    assert.match(
      await type(watcher, "watch meter.ts:6"),
      /^2 files end with meter.ts[^]*a\/meter.ts\n.*b\/meter.ts$/,
    );
    const watch = await watching(watcher, "watch a/meter.ts:6 -n 1");
    await type(actor, "meter.read({ far: 2 })");
    assert.equal(
      (await watch.done)[0],
      "meter.ts:6 trip = { far: 2 }, total = 3, this = Meter { unit: 1 }",
    );
  },
  { runtimes: ["node"], needs: ["npm"] },
);
