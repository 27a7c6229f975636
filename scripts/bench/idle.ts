// What a server that no one uses adds to a host's start-up and memory.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import type { ServeOptions } from "../../src/mod.ts";
import {
  inTurns,
  median,
  megabytes,
  program,
  resident,
  type Row,
  type Runtime,
  scratch,
  staged,
  timeRow,
} from "./stage.ts";

/** By then the host has started its broker and registered there. */
const SETTLED = 2000;
const LEAST = pathToFileURL(program("least")).href;

function startUp({ name, command, library }: Runtime): Promise<Row[]> {
  return staged(async ({ timeProcess }) => {
    const folder = scratch();
    const side = (file: string, text: string) => {
      writeFileSync(join(folder, file), text);
      return () => timeProcess([...command, join(folder, file)]);
    };
    const serving = (from: string) => `import { serve } from "${from}"; (await serve()).unref();`;
    const sides = {
      empty: side("empty.mjs", ""),
      serving: side("serving.mjs", serving(library)),
      least: side("least.mjs", serving(LEAST)),
    };
    await inTurns(3, sides);
    const ms = await inTurns(21, sides);
    return [
      timeRow(`${name}: start-up against an empty script`, 1.5, ms.serving, ms.empty),
      timeRow(`${name}: the same with only a \`node:net\` listener`, undefined, ms.least, ms.empty),
    ];
  });
}

function memory(runtime: Runtime): Promise<Row[]> {
  return staged(async ({ host }) => {
    const pid = (options?: ServeOptions, library = runtime.library) => async () =>
      (await host({ ...runtime, library }, options)).pid;
    const pids = await inTurns(3, {
      bare: pid(),
      usual: pid({}),
      alone: pid({ broker: false }),
      least: pid({}, LEAST),
    });
    await sleep(SETTLED);
    const [bare, usual, alone, least] = Object.values(pids).map((each) =>
      median(each.map(resident))
    );
    return [{
      measure: `${runtime.name}: resident memory added`,
      target: "≤ 10 MB",
      figure: `${megabytes(usual - bare)} (to ${megabytes(bare)})`,
      met: usual - bare <= 10e6,
    }, {
      measure: `${runtime.name}: the same with \`broker: false\``,
      figure: megabytes(alone - bare),
    }, {
      measure: `${runtime.name}: the same with only a \`node:net\` listener`,
      figure: megabytes(least - bare),
    }];
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    yield* await startUp(runtime);
    yield* await memory(runtime);
  }
}
