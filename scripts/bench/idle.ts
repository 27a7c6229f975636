// What a server that no one uses adds to a host's start-up and memory.
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import { startBroker } from "../../src/broker/mod.ts";
import { list } from "../../src/client/mod.ts";
import type { ServeOptions } from "../../src/mod.ts";
import { ROOT } from "../tools.ts";
import {
  DENO,
  expect,
  inTurns,
  median,
  megabytes,
  program,
  resident,
  type Row,
  type Runtime,
  staged,
  timeRow,
  unshared,
} from "./stage.ts";

/** By then a host has registered with its broker. */
const SETTLED = 3000;
const COPIES = 3;
const SOURCE = pathToFileURL(join(ROOT, "src", "mod.ts")).href;

/** Installs programs/least.js as the package `least`, and gives its URL. */
function installLeast(project: string): string {
  const file = join(project, "node_modules", "least", "least.js");
  cpSync(program("least"), file);
  writeFileSync(join(file, "../package.json"), `{ "type": "module", "exports": "./least.js" }`);
  return pathToFileURL(file).href;
}

function startUp({ name, command, project }: Runtime): Promise<Row[]> {
  return staged(async ({ timeProcess }) => {
    const side = (file: string, text: string) => {
      writeFileSync(join(project, file), text);
      return () => timeProcess([...command, join(project, file)]);
    };
    const serving = (from: string) => `import { serve } from "${from}"; (await serve()).unref();`;
    const sides = {
      empty: side("empty.mjs", ""),
      serving: side("serving.mjs", serving("@pryem/server")),
      least: side("least.mjs", serving("least")),
    };
    await inTurns(3, sides);
    const ms = await inTurns(31, sides);
    return [
      timeRow(`${name}: start-up against an empty script`, 1.5, ms.serving, ms.empty),
      timeRow(`${name}: the same for a bare listener`, undefined, ms.least, ms.empty),
    ];
  });
}

function memory(runtime: Runtime, least: string): Promise<Row[]> {
  return staged(async ({ host }) => {
    const access = { token: crypto.randomUUID() };
    await using broker = await startBroker({ ...access, port: 0, logger: false });
    const pid = (options?: ServeOptions, other?: Partial<Runtime>, flags?: string[]) => async () =>
      (await host({ ...runtime, ...other }, options, flags)).pid;
    const register = fileURLToPath(runtime.library.replace(/mod([.\w]+)$/, "register$1"));
    const linked = { broker: { ...access, url: broker.url } };
    const pids = await inTurns(COPIES, {
      bare: pid(),
      "resident memory added, with a link to a broker": pid(linked),
      "the same where it hosts the broker too": pid({}),
      "the same from a preload, hosting the broker": pid(undefined, {}, [
        runtime.name === "Node" ? "--import" : "--preload",
        register,
      ]),
      "the same with `broker: false`": pid({ broker: false }),
      "the same for a bare listener": pid({}, { library: least }),
      ...runtime.name === "Deno" &&
        { "hosting the broker, from a clone": pid({}, { command: DENO, library: SOURCE }) },
    });
    await sleep(SETTLED);
    expect((await list({ ...access, broker: broker.url })).length, COPIES);
    const { bare, ...sides } = pids;
    return Object.entries(sides).map(([what, each], at) => {
      const added = (size: typeof resident) => median(each.map(size)) - median(bare.map(size));
      const own = process.platform === "linux" ? ` (${megabytes(added(unshared))} unshared)` : "";
      return {
        measure: `${runtime.name}: ${what}`,
        figure: megabytes(added(resident)) + own,
        ...at < 2 && { target: "≤ 10 MB", met: added(resident) <= 10e6 },
      };
    });
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    const least = installLeast(runtime.project);
    yield* await startUp(runtime);
    yield* await memory(runtime, least);
  }
}
