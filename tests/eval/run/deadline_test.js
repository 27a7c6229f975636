import assert from "node:assert/strict";
import { program, run } from "../../support/processes.js";
import { testOnEach } from "../../support/test.js";

testOnEach("a deadline stops a loop and a regex, and passes values and errors", async (t, on) => {
  const { stdout, stderr } = await run(
    t,
    program(
      t,
      on,
      `import { bounded } from "src/eval/run/deadline.ts";
      const jobs = [
        () => { for (;;); },
        () => { for (let n = 40;; n++) /^(a+)+$/.test("a".repeat(n) + "b"); },
        () => 42,
        () => { throw new RangeError("own"); },
      ];
      for (const job of jobs) {
        try { console.log(bounded(200, job)); } catch (error) { console.log(error.code ?? error.name); }
      }`,
    ),
  );
  assert.equal(stdout, "timeout\ntimeout\n42\nRangeError\n", stderr);
});
