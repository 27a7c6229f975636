// A typed function that the service calls, against the same function in the service's source.
import { connect } from "../../src/client/mod.ts";
import { inTurns, program, type Row, type Runtime, staged, timeRow } from "./stage.ts";

const [WARM_UP, ROUNDS] = [3, 15];

function on(runtime: Runtime): Promise<Row[]> {
  return staged(async ({ home, talkTo }) => {
    const { ask } = talkTo([...runtime.command, program("patched"), runtime.library]);
    const { url, names, inputs } = JSON.parse(await ask());
    await using session = await connect(url, { home });
    for (const input of inputs) await session.evaluate(input);
    const rows = [];
    for (const state of ["open", "closed"]) {
      if (state === "closed") await session.close();
      for (const name of names) {
        const side = (which: string) => async () =>
          Number(await ask(JSON.stringify([which, name])));
        const sides = { typed: side("typed"), own: side("own") };
        await inTurns(WARM_UP, sides);
        const ms = await inTurns(ROUNDS, sides);
        rows.push(
          timeRow(`${runtime.name}: a patch, ${name}, session ${state}`, 3, ms.typed, ms.own),
        );
      }
    }
    return rows;
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) yield* await on(runtime);
}
