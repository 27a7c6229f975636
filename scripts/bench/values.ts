// Printing, and completing on, a million entries against a thousand.
import { connect } from "../../src/client/mod.ts";
import { expect, inTurns, type Row, type Runtime, staged, timed, timeRow } from "./stage.ts";

const SET_UP = `
  const array = (length) => Array.from({ length }, (_, n) => n);
  const map = (size) => new Map(array(size).entries());
  const few = { array: array(1e3), Map: map(1e3) }, many = { array: array(1e6), Map: map(1e6) };`;

function on(runtime: Runtime): Promise<Row[]> {
  return staged(async ({ host }) => {
    const { url, access } = await host(runtime, {});
    await using session = await connect(url, access);
    await session.evaluate(SET_UP, { stretch: 10_000 });
    const jobs = {
      printing: async (name: string) => expect(/more/.test(await session.inspect(name)), true),
      "completing on": async (name: string) =>
        expect((await session.complete(`${name}.`)).candidates.includes("keys"), true),
    };
    const rows = [];
    for (const [doing, job] of Object.entries(jobs)) {
      for (const kind of ["Map", "array"]) {
        const side = (size: string) => () => timed(10, () => job(`${size}.${kind}`));
        const ms = await inTurns(21, { few: side("few"), many: side("many") });
        const measure = `${runtime.name}: ${doing} a million against a thousand, ${kind}`;
        rows.push(timeRow(measure, 3, ms.many, ms.few));
      }
    }
    return rows;
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) yield* await on(runtime);
}
