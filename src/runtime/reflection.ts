/** What only the inspector can see of live objects. Ask `inspectorProblem` first. */
import { type Inspector, type Reply, withInspector } from "./inspector.ts";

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

/** The scopes that a function has captured, innermost first, without the global one. */
export function scopesOf(fn: object): Promise<CapturedScope[]> {
  return withInspector(async (inspector) => {
    for (let target = fn;;) {
      const { internalProperties = [] } = await propertiesOf(inspector, target);
      const slot = (name: string) =>
        internalProperties.find((each: Reply) => each.name === name)?.value;
      const handle = slot("[[TargetFunction]]") ?? slot("[[Scopes]]");
      if (!handle) return [];
      const [value] = await valuesOf(inspector, [handle]);
      if (typeof value === "function") target = value;
      else {return Array.from(value as CapturedScope[]).filter((each) =>
          each.description !== "Global"
        );}
    }
  });
}
