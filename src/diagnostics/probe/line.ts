/** A probe on one line of a loaded file. */
import { UsageError } from "../../errors.ts";
import { type Debugger, withDebugger } from "../../runtime/debugger.ts";
import {
  filesEndingWith,
  isOwnScript,
  type LoadedFile,
  locationsOf,
} from "../../runtime/script_files.ts";
import { oneLine } from "../../text/safe.ts";
import { Outline } from "./outline.ts";
import {
  type Arm,
  type Hit,
  hitOf,
  readersOf,
  readVariables,
  sample,
  type Sampling,
} from "./sampler.ts";

/** In ms: what the engine spends on compiling and running a breakpoint's condition. */
export const CONDITION_COST = 0.1;
export const MOST_VARIABLES = 40;
const MOST_LOCATIONS = 20;
/** How many lines on an error looks for one with code, and how many files it lists. */
const NEARBY = 10, LISTED = 8;

export interface LineProbe extends Omit<Sampling<Hit>, "onStart"> {
  /** The end of a path. */
  file: string;
  /** From 1. */
  line: number;
  /** Words that are read too, where they are variables. */
  wanted: string[];
  /** Whether to read only those. */
  only: boolean;
  /** `near` has the variables that belong to that place. */
  onStart(found: { path: string; near: string[]; topLevel: boolean }): void;
}

async function fileFor(debug: Debugger, end: string): Promise<LoadedFile> {
  const scripts = debug.scripts().filter(({ url }) => !isOwnScript(url));
  const { files, lost } = await filesEndingWith(scripts, end), name = oneLine(end, 200);
  if (files.length === 1) return files[0];
  if (!files.length) {
    const why = lost.length ? ` A source map is lost: ${oneLine(lost[0], 300)}.` : "";
    throw new UsageError(`No loaded file's path ends with ${name}.${why} Try "show-modules".`);
  }
  const paths = files.slice(0, LISTED).map(({ path }) => `\n  ${oneLine(path, 300)}`).join("");
  const more = files.length > LISTED ? "\n  …" : "";
  throw new UsageError(
    `${files.length} files end with ${name}. Give more of the path:${paths}${more}`,
  );
}

async function noCode(debug: Debugger, file: LoadedFile, line: number): Promise<UsageError> {
  const start = `Line ${line} of ${oneLine(file.path, 300)} has no code that can still run.`;
  for (let next = line; next < line + NEARBY; next++) {
    if ((await locationsOf(debug, file, next)).length) {
      return new UsageError(`${start} Try line ${next + 1}.`);
    }
  }
  return new UsageError(start);
}

/** Reports each time the line is about to run, and gives how many hits were reported. */
export function probeLine(options: LineProbe): Promise<number> {
  return withDebugger(async (debug) => {
    const { line, wanted, only } = options, file = await fileFor(debug, options.file);
    const locations = await locationsOf(debug, file, line - 1);
    if (!locations.length) throw await noCode(debug, file, line);
    const { script, path } = file, place = { file: path, line };
    const outline = new Outline(await debug.sourceOf(script), script.isModule);
    // In `app.get("/", (req) => …)` the handler is meant, since the rest has run already.
    const inFunction = locations.slice(0, MOST_LOCATIONS).find((each) => !outline.isTopLevel(each));
    const location = inFunction ?? locations[0], variables = outline.variablesAt(location);
    const near = variables.near.slice(0, MOST_VARIABLES);
    const asked = wanted.filter((name) => name === "this" || variables.has(name));
    const names = [...new Set([...asked, ...only ? [] : near])];
    const arm: Arm<Hit> = (debug, take) =>
      debug.breakAt(
        location,
        (binding, readers) =>
          take(() => hitOf(() => place, binding, readVariables(names, readers))),
        readersOf(names),
      );
    return await sample(debug, arm, CONDITION_COST, {
      ...options,
      onStart: () => options.onStart({ path, near, topLevel: !inFunction }),
    });
  });
}
