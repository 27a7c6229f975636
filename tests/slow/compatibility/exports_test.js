import { RUNTIMES } from "../../support/test.js";
import { passes } from "./peers.js";
import { testOnEachRelease } from "./releases.js";

for (const runtime of RUNTIMES) {
  testOnEachRelease(
    `a program for the old exports runs on the new [${runtime}]`,
    async (t, all) => {
      for (const version of [all.old, all.new]) {
        await passes(t, version, "exports.js", {}, { runtime, env: { PRYEMNAME: "preloaded" } });
      }
    },
    { needs: [runtime] },
  );
}
