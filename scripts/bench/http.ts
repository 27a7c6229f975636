// What a request costs a host with pryem in it, against the same host without.
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../src/client/mod.ts";
import { compareCpu } from "./load.ts";
import { expect, type Row, type Runtime } from "./stage.ts";

const GENERATIONS = 20;
/** A session counts as idle this many ms after its last input. */
const IDLE = 500;

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    const row = await compareCpu(GENERATIONS, async ({ host }, stack) => {
      const [bare, twin, usual, session] = await Promise.all(
        [undefined, undefined, {}, {}].map((options) => host(runtime, options)),
      );
      const opened = stack.use(await connect(session.url, session.access));
      expect(await opened.evaluate("6 * 7"), 42);
      await sleep(IDLE);
      return { bare, twin, usual, session };
    });
    const what = `${runtime.name}: CPU time a request`;
    yield row(`${what}, idle server`, "usual", "bare", 1.01);
    yield row(`${what}, idle session`, "session", "bare", 1.05);
    yield row(`${what}, no pryem (the noise)`, "twin", "bare");
  }
}
