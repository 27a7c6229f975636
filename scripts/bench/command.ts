// `pryem eval` as a whole process.
import { executables } from "./builds.ts";
import { inTurns, type Row, type Runtime, staged, timeRow } from "./stage.ts";

export async function* measure([runtime]: Runtime[]): AsyncGenerator<Row> {
  const { pryem, empty, route } = await executables();
  yield await staged(async ({ host, timeProcess }) => {
    const { url } = await host(runtime, {});
    const sides = {
      pryem: () => timeProcess([pryem, "eval", url, "6 * 7"], "42"),
      empty: () => timeProcess([empty]),
    };
    await inTurns(10, sides);
    const ms = await inTurns(61, sides);
    return timeRow(
      `\`pryem eval\` against an empty program (\`${route}\`)`,
      3.5,
      ms.pryem,
      ms.empty,
    );
  });
}
