/** From the end of a path, and a line of that file, to the code that runs. */
import { decode } from "@jridgewell/sourcemap-codec";
import type { Place } from "./call_site.ts";
import type { Debugger, Location, Script } from "./debugger.ts";
import { baseFile } from "./modules.ts";
import { packed } from "./packed.ts";
import { runtime } from "./runtime.ts";
import { pathOf } from "./source_file.ts";
import { isTranspiled, type Position, readMap, throughStack } from "./source_map.ts";
import { nextTurn } from "./timers.ts";

/** A file as its author wrote it, and a script that holds its code. */
export interface LoadedFile {
  path: string;
  script: Script;
  /** Where the script is compiled from it: the map's `mappings`, and its place in `sources`. */
  map?: { mappings: string; source: number };
}

/** A compiler may scatter one line over a whole bundle. */
const MOST_STRETCHES = 50;

/** From the first position up to the second. */
type Stretch = [Position, Position];

export function isDependency(path: string): boolean {
  return /[\\/]node_modules[\\/]|^https?:|[\\/]npm[\\/][^\\/]+\.[^\\/]+[\\/]/.test(path);
}

function pathOfScript(url: string): string {
  return pathOf(url).replaceAll("\\", "/");
}

const OWN_SOURCE = packed ? undefined : /^.*\/src\//.exec(pathOfScript(import.meta.url ?? ""))?.[0];

/** The copy that `pryem run` and `pryem attach` load, and the package in a Deno project. */
const UNPACKED = /\/(server\/[\da-f]{16}|pryem\/dist)\/[\w.]+$/;

/** Whether this is a file of pryem's, where it does not run from `node_modules`. */
export function isOwnScript(url: string): boolean {
  const path = pathOfScript(url);
  return OWN_SOURCE === undefined ? UNPACKED.test(path) : path.startsWith(OWN_SOURCE);
}

/** The innermost package of a path, without what follows a scope: `node-red` for `@node-red/util`. */
function familyOf(url: string): string | undefined {
  return /^.*\/(?:node_modules|npm\/[^/]+\.[^/]+)\/@?([^/]+)\//.exec(pathOfScript(url))?.[1];
}

/** The scripts outside all packages, and those of the package that was started and of its scope. */
export function applicationScripts(scripts: Script[]): Script[] {
  const started = familyOf(baseFile());
  return scripts.filter(({ url }) =>
    !isOwnScript(url) && (!isDependency(url) || (started && familyOf(url) === started))
  );
}

/** Gives what takes a place in a script to the line that its author wrote, or else to its own. */
export function placeFinder(): (script: Script, at: Location) => Place {
  const maps = new Map<string, { files: LoadedFile[]; lines: ReturnType<typeof decode> }>();
  return (script, { lineNumber, columnNumber }) => {
    const place = { file: pathOfScript(script.url), line: lineNumber + 1 };
    try {
      if (hasHiddenMap(script)) {
        place.line = throughStack(script.url, [lineNumber, columnNumber]) + 1;
      }
      if (!maps.has(script.id)) {
        maps.set(script.id, { files: [], lines: [] });
        const files = sourcesOf(script);
        maps.set(script.id, { files, lines: decode(files[0]?.map?.mappings ?? "") });
      }
    } catch {
      // The map is lost.
    }
    const map = maps.get(script.id);
    const [, source, line] =
      map?.lines[lineNumber]?.findLast(([column]) => column <= columnNumber) ?? [];
    const file = map?.files[source ?? -1];
    return file ? { file: file.path, line: line! + 1 } : place;
  };
}

function hasHiddenMap({ url, sourceMapURL }: Script): boolean {
  return runtime === "deno" && !sourceMapURL && isTranspiled(url);
}

/** The files that a script was compiled from. Throws the reason if its map is lost. */
export function sourcesOf(script: Script): LoadedFile[] {
  if (!script.sourceMapURL) return [];
  const { payload: { mappings }, files } = readMap(script.url, script.sourceMapURL);
  return files.map((url, source) => ({
    path: pathOfScript(url),
    script,
    map: { mappings, source },
  }));
}

/**
 * The loaded files whose path ends with `end`, one entry for each path. The application's own hide
 * those of its dependencies. `lost` has the reasons why maps of its own could not be read.
 */
export async function filesEndingWith(
  scripts: Script[],
  end: string,
): Promise<{ files: LoadedFile[]; lost: string[] }> {
  const tail = pathOfScript(end).replace(/^(\.\.?\/)+/, "");
  const found = new Map<string, LoadedFile>(), lost: string[] = [];
  const consider = (file: LoadedFile) => {
    if (file.path === tail || file.path.endsWith(`/${tail}`)) found.set(file.path, file);
  };
  const searchMaps = async (dependencies: boolean) => {
    for (const script of scripts) {
      if (!script.sourceMapURL) continue;
      const path = pathOfScript(script.url);
      // A loader may have compiled a file under its own name.
      if (isDependency(path) !== dependencies && !found.has(path)) continue;
      try {
        sourcesOf(script).forEach(consider);
      } catch (error) {
        if (!isDependency(path)) lost.push((error as Error).message);
      }
      await nextTurn();
    }
  };
  for (const script of scripts) consider({ path: pathOfScript(script.url), script });
  await searchMaps(false);
  // There can be thousands of these.
  if (!found.size) await searchMaps(true);
  const files = [...found.values()], own = files.filter(({ path }) => !isDependency(path));
  return { files: own.length ? own : files, lost };
}

function mappedStretches({ mappings, source }: NonNullable<LoadedFile["map"]>, line: number) {
  const stretches: Stretch[] = [];
  decode(mappings).forEach((segments, at) =>
    segments.forEach(([column, from, original], index) => {
      if (from !== source || original !== line) return;
      const next = segments[index + 1];
      const to: Position = next ? [at, next[0]] : [at + 1, 0];
      const last = stretches.at(-1);
      if (last?.[1][0] === at && last[1][1] === column) last[1] = to;
      else stretches.push([[at, column], to]);
    })
  );
  return stretches;
}

/** Deno's compiler keeps the order of lines, so a search by halves finds the neighbourhood. */
function transpiledStretch(url: string, text: string, line: number): Stretch {
  const starts = text.split("\n").flatMap((each, at): Position[] =>
    /^\s*(\/[/*]|\*|$)/.test(each) ? [] : [[at, each.search(/\S/)]]
  );
  let low = 0, high = starts.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (throughStack(url, starts[middle]) < line) low = middle + 1;
    else high = middle;
  }
  const lineAt = (index: number) => starts[Math.max(0, Math.min(index, starts.length - 1))]?.[0];
  return [[lineAt(low - 3) ?? 0, 0], [(lineAt(low + 5) ?? 0) + 1, 0]];
}

/** The places at which the engine can stop on a line of a file, which counts from 0. */
export async function locationsOf(
  debug: Debugger,
  { script, map }: LoadedFile,
  line: number,
): Promise<Location[]> {
  const hidden = hasHiddenMap(script);
  const stretches: Stretch[] = map
    ? mappedStretches(map, line)
    : hidden
    ? [transpiledStretch(script.url, await debug.sourceOf(script), line)]
    : [[[line, 0], [line + 1, 0]]];
  const found: Location[] = [];
  for (const [from, to] of stretches.slice(0, MOST_STRETCHES)) {
    // `return x` stops just after its last character, which a map may give to the next line.
    const [start, end] = [from, [to[0], to[1] && to[1] + 1]].map(([lineNumber, columnNumber]) => (
      { scriptId: script.id, lineNumber, columnNumber }
    ));
    const { locations } = await debug.post("Debugger.getPossibleBreakpoints", { start, end });
    found.push(
      ...locations.filter(({ lineNumber, columnNumber, type }: Location & { type?: string }) =>
        hidden
          ? throughStack(script.url, [lineNumber, columnNumber]) === line
          : lineNumber >= from[0] &&
            (type === "return" || lineNumber < to[0] || columnNumber < to[1])
      ),
    );
  }
  return found;
}
