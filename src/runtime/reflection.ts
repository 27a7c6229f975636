/** What only the inspector can see of live objects. Ask `inspectorProblem` first. */
import type { Debugger, Location } from "./debugger.ts";
import { handleOf, type Inspector, type Reply, withInspector } from "./inspector.ts";

/** Turns the inspector's handles back into the values that they stand for. */
async function valuesOf({ post, idOf }: Inspector, handles: Reply[]): Promise<unknown[]> {
  const box: unknown[] = [];
  await post("Runtime.callFunctionOn", {
    objectId: await idOf(box),
    functionDeclaration: "function (...values) { this.push(...values); }",
    arguments: handles.map(({ objectId, value, unserializableValue }) => ({
      objectId,
      value,
      unserializableValue,
    })),
  });
  return box;
}

/** Every live object that inherits from `prototype`. It collects garbage and walks the whole heap. */
export function heirsOf(prototype: object): Promise<object[]> {
  return withInspector(async (inspector) => {
    const prototypeObjectId = await inspector.idOf(prototype);
    const { objects } = await inspector.post("Runtime.queryObjects", {
      prototypeObjectId,
      objectGroup: "pryem",
    });
    return (await valuesOf(inspector, [objects]))[0] as object[];
  });
}

async function propertiesOf({ post, idOf }: Inspector, value: object): Promise<Reply> {
  const objectId = await idOf(value);
  return post("Runtime.getProperties", {
    objectId,
    ownProperties: true,
    nonIndexedPropertiesOnly: true,
  });
}

/** An object's `#private` fields. No getter runs. */
export function privateFieldsOf(value: object): Promise<[string, unknown][]> {
  return withInspector(async (inspector) => {
    const { privateProperties = [] } = await propertiesOf(inspector, value);
    const fields: Reply[] = privateProperties.filter((each: Reply) => each.value);
    const values = await valuesOf(inspector, fields.map((each) => each.value));
    return fields.map(({ name }, at) => [name, values[at]]);
  });
}

export interface CapturedScope {
  /** Such as `Closure (makeCounter)` or `Module`. */
  description: string;
  /** A copy of its variables. */
  object: Record<string, unknown>;
}

/** A function as the engine has it. For a bound one, all of this is its target's. */
export interface FunctionOrigin {
  target: object;
  location?: Location;
  /** The scopes that it has captured, innermost first, without the global one. */
  scopes: CapturedScope[];
}

async function originOf(inspector: Inspector, target: object): Promise<FunctionOrigin> {
  const { internalProperties = [] } = await propertiesOf(inspector, target);
  const slot = (name: string) =>
    internalProperties.find((each: Reply) => each.name === name)?.value;
  const handle = slot("[[TargetFunction]]") ?? slot("[[Scopes]]");
  const [value = []] = handle ? await valuesOf(inspector, [handle]) : [];
  if (typeof value === "function") return originOf(inspector, value);
  const scopes = Array.from(value as CapturedScope[]).filter((each) =>
    each.description !== "Global"
  );
  return { target, location: slot("[[FunctionLocation]]")?.value, scopes };
}

export function originsOf(functions: object[]): Promise<FunctionOrigin[]> {
  return withInspector((inspector) => Promise.all(functions.map((fn) => originOf(inspector, fn))));
}

export async function scopesOf(fn: object): Promise<CapturedScope[]> {
  return (await originsOf([fn]))[0].scopes;
}

/** Runs `job` with the debugger session's id for an object, which it holds no longer than that. */
export async function withHandle<T>(
  { post }: Debugger,
  value: object,
  job: (objectId: string) => Promise<T>,
): Promise<T> {
  const objectId = await handleOf(post, value);
  return job(objectId).finally(() => post("Runtime.releaseObject", { objectId }).catch(() => {}));
}

/** The line and column, from 0, of each of these ascending offsets in a script's text. */
function positionsIn(source: string, offsets: number[]): Omit<Location, "scriptId">[] {
  const breaks = source.matchAll(/\r\n|[\n\r\u2028\u2029]/g);
  let next = breaks.next().value, lineNumber = 0, start = 0;
  return offsets.map((offset) => {
    for (; next && next.index < offset; next = breaks.next().value) {
      lineNumber++;
      start = next.index + next[0].length;
    }
    return { lineNumber, columnNumber: offset - start };
  });
}

/**
 * Gives what drops, at once, all optimised code of the functions at some offsets of a script, also
 * where they are inlined. The engine does that before it tells a function's places to break at.
 */
export async function deoptimizer(
  scriptId: string,
  source: string,
): Promise<(offsets: number[]) => void> {
  const { Session } = await import("node:inspector");
  return (offsets) => {
    const session = new Session();
    const tell = (method: string, params = {}) => session.post(method, params, () => {});
    session.connect();
    try {
      tell("Debugger.enable");
      // A hard stop skips the `finally`, and must not leave a `debugger` statement able to pause.
      tell("Debugger.setSkipAllPauses", { skip: true });
      for (const position of positionsIn(source, offsets)) {
        const start = { scriptId, ...position };
        const end = { ...start, columnNumber: start.columnNumber + 1 };
        tell("Debugger.getPossibleBreakpoints", { start, end, restrictToFunction: true });
      }
    } finally {
      tell("Debugger.disable");
      session.disconnect();
    }
  };
}
