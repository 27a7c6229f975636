// What a server that no one uses adds to a host's start-up and memory.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { inTurns, median, megabytes, resident, scratch, staged, timeRow } from "./stage.js";

/** By then the host has started its broker and registered there. */
const SETTLED = 2000;

function startUp({ name, command, library }) {
  return staged(async ({ timeProcess }) => {
    const folder = scratch();
    const side = (file, text) => {
      writeFileSync(join(folder, file), text);
      return () => timeProcess([...command, join(folder, file)]);
    };
    const sides = {
      empty: side("empty.mjs", ""),
      serving: side("serving.mjs", `import { serve } from "${library}"; (await serve()).unref();`),
    };
    await inTurns(3, sides);
    const ms = await inTurns(21, sides);
    return timeRow(`${name}: start-up against an empty script`, 1.5, ms.serving, ms.empty);
  });
}

function memory(runtime) {
  return staged(async ({ host }) => {
    const pid = (options) => async () => (await host(runtime, options)).pid;
    const pids = await inTurns(3, { bare: pid(), usual: pid({}), alone: pid({ broker: false }) });
    await sleep(SETTLED);
    const [bare, usual, alone] = Object.values(pids).map((each) => median(each.map(resident)));
    return [{
      measure: `${runtime.name}: resident memory added`,
      target: "≤ 10 MB",
      figure: `${megabytes(usual - bare)} (to ${megabytes(bare)})`,
      met: usual - bare <= 10e6,
    }, {
      measure: `${runtime.name}: the same with \`broker: false\``,
      figure: megabytes(alone - bare),
    }];
  });
}

export async function* measure(runtimes) {
  for (const runtime of runtimes) {
    yield await startUp(runtime);
    yield* await memory(runtime);
  }
}
