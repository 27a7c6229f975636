/** A probe on exceptions: at each throw where a thread can pause itself, else at `throw` and `catch`. */
import {
  CAN_PAUSE,
  type Debugger,
  type Location,
  type Script,
  withDebugger,
} from "../../runtime/debugger.ts";
import type { Reply } from "../../runtime/inspector.ts";
import { applicationScripts, isOwnScript, placeFinder } from "../../runtime/script_files.ts";
import { nextTurn } from "../../runtime/timers.ts";
import { own } from "../../eval/print/reflect.ts";
import { CONDITION_COST, MOST_VARIABLES } from "./line.ts";
import { type ErrorSite, Outline } from "./outline.ts";
import {
  type Arm,
  type Hit,
  hitOf,
  readersOf,
  readVariables,
  sample,
  type Sampling,
} from "./sampler.ts";

/** In ms: what the engine spends on a pause with a stack of some depth. */
const PAUSE_COST = 1;
/** Each is a breakpoint, and its function runs unoptimised meanwhile. */
const MOST_SITES = 1000;
const LOCAL = /^(local|block|catch)$/;

export interface ErrorHit {
  how: ErrorSite["how"];
  /** What was thrown, or the code of a `throw` that has yet to make it. */
  what: { error: unknown } | { code: string };
}

export interface ErrorProbe extends Omit<Sampling<Hit & ErrorHit>, "onStart"> {
  /** `sites` is there if only so many `throw` and `catch` statements are seen, out of `found`. */
  onStart(reach: { sites?: number; found?: number }): void;
}

/** An error is thrown anew by each `await` and `finally` that it passes. */
function repeats(): (error: unknown) => boolean {
  const recent = new Set<unknown>();
  return (error) => {
    if (Object(error) !== error) return false;
    if (recent.has(error)) return true;
    if (!recent.size) void nextTurn().then(() => recent.clear());
    recent.add(error);
    return false;
  };
}

function byPausing(): Arm<Hit & ErrorHit> {
  const placeOf = placeFinder(), isRepeat = repeats();
  const read = (debug: Debugger, { callFrames, data }: Reply): Hit & ErrorHit | undefined => {
    // The runtime's own frames are passed over, so that a failed `readFileSync` shows its caller.
    const frame = (callFrames as Reply[]).find(({ location }) =>
      debug.script(location.scriptId) || debug.isOurs(location.scriptId)
    );
    const script = frame && debug.script(frame.location.scriptId);
    if (!script || isOwnScript(script.url)) return undefined;
    const scopes = frame.scopeChain.filter(({ type }: Reply) => LOCAL.test(type));
    const handles = [data, frame.this, ...scopes.map(({ object }: Reply) => object)];
    const { binding, values: [error, self, ...objects] } = debug.inFrame(frame, handles);
    if (isRepeat(error)) return undefined;
    const values = new Map<string, unknown>();
    for (const object of objects as object[]) {
      for (const name of Object.keys(object)) {
        if (!values.has(name) && values.size < MOST_VARIABLES) values.set(name, own(object, name));
      }
    }
    values.set("this", self);
    const hit = hitOf(() => placeOf(script, frame.location), binding, values);
    return Object.assign(hit, { how: "thrown" as const, what: { error } });
  };
  return (debug, take) =>
    Promise.resolve(
      debug.onPause(
        (pause) =>
          take(() =>
            /^(exception|promiseRejection)$/.test(pause.reason) ? read(debug, pause) : undefined
          ),
        true,
      ),
    );
}

type Site = ErrorSite & { script: Script; location: Location; names: string[] };

async function sitesIn(
  debug: Debugger,
  signal: AbortSignal,
): Promise<{ sites: Site[]; found: number }> {
  const sites: Site[] = [];
  let found = 0;
  for (const script of applicationScripts(debug.scripts())) {
    if (signal.aborted) break;
    const text = await debug.sourceOf(script);
    if (!/\b(throw|catch)\b/.test(text)) continue;
    const outline = new Outline(text, script.isModule);
    for (const site of outline.errorSites()) {
      if (++found > MOST_SITES) continue;
      const near = outline.variablesAt(site.at).near.slice(0, MOST_VARIABLES);
      const names = [...new Set([...near, ...site.name ? [site.name] : []])];
      sites.push({ ...site, script, location: { ...site.at, scriptId: script.id }, names });
    }
    await nextTurn();
  }
  return { sites, found };
}

function byBreakpoints(sites: Site[]): Arm<Hit & ErrorHit> {
  const placeOf = placeFinder(), isRepeat = repeats();
  return async (debug, take) => {
    const set = ({ script, location, names, how, name, code }: Site) =>
      debug.breakAt(location, (binding, readers) =>
        take(() => {
          const values = readVariables(names, readers), error = name && values.get(name);
          if (isRepeat(error)) return undefined;
          if (name) values.delete(name);
          const hit = hitOf(() => placeOf(script, location), binding, values);
          return Object.assign(hit, { how, what: name ? { error } : { code } });
        }), readersOf(names));
    const removals: (() => void)[] = [];
    for (const site of sites) {
      // The engine has let go of top-level code that has already run.
      removals.push(await set(site).catch(() => () => {}));
      if (removals.length % 20 === 0) await nextTurn();
    }
    return () => removals.forEach((remove) => remove());
  };
}

/** Reports exceptions with their variables, and gives how many were reported. */
export function probeErrors(options: ErrorProbe): Promise<number> {
  return withDebugger(async (debug) => {
    if (CAN_PAUSE) {
      return await sample(debug, byPausing(), PAUSE_COST, {
        ...options,
        onStart: () => options.onStart({}),
      });
    }
    const { sites, found } = await sitesIn(debug, options.signal);
    const onStart = () => options.onStart({ sites: sites.length, found });
    return await sample(debug, byBreakpoints(sites), CONDITION_COST, { ...options, onStart });
  });
}
