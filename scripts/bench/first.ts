// The first session of a host, which loads the console or starts the sandbox's helper.
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../src/client/mod.ts";
import { expect, inTurns, median, type Row, type Runtime, staged, time, timed } from "./stage.ts";

/** By then the host has started its broker. */
const SETTLED = 400;

function firstInput(runtime: Runtime, sandbox: boolean): Promise<number> {
  return staged(async ({ host }) => {
    const { url, access } = await host(runtime, {});
    await sleep(SETTLED);
    return await timed(1, async () => {
      await using session = await connect(url, { ...access, sandbox });
      expect(await session.evaluate("6 * 7"), 42);
    });
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    const ms = await inTurns(5, {
      live: () => firstInput(runtime, false),
      sandboxed: () => firstInput(runtime, true),
    });
    for (const [kind, times] of Object.entries(ms)) {
      yield { measure: `${runtime.name}: the first session, ${kind}`, figure: time(median(times)) };
    }
  }
}
