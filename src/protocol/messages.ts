import { ERROR_CODES, type ErrorCode, messageOf, PryemError } from "../errors.ts";

/** One frame's content. Fields come from a peer: read them with the functions below. */
export interface Message {
  op: string;
  id?: number;
  [field: string]: unknown;
}

export type Fields = Record<string, unknown>;

interface Kinds {
  string: string;
  number: number;
  boolean: boolean;
  bytes: Uint8Array;
  array: unknown[];
  map: Fields;
}

function kindOf(value: unknown): string {
  if (value instanceof Uint8Array) return "bytes";
  if (Array.isArray(value)) return "array";
  if (Number.isNaN(value)) return "NaN";
  return typeof value === "object" ? "map" : typeof value;
}

/** A field that may be absent. One of another kind is a protocol error. */
export function optional<K extends keyof Kinds>(
  fields: Fields,
  name: string,
  kind: K,
): Kinds[K] | undefined {
  const value = Object.hasOwn(fields, name) ? fields[name] : undefined;
  if (value === undefined || value === null) return undefined;
  if (kindOf(value) === kind) return value as Kinds[K];
  throw new PryemError("protocol", `The field "${name}" must be ${kind}, not ${kindOf(value)}.`);
}

/** A field that must be there. */
export function required<K extends keyof Kinds>(fields: Fields, name: string, kind: K): Kinds[K] {
  const value = optional(fields, name, kind);
  if (value === undefined) throw new PryemError("protocol", `The field "${name}" is missing.`);
  return value;
}

/** The strings of an array field. */
export function strings(fields: Fields, name: string): string[] {
  return (optional(fields, name, "array") ?? []).filter((each) => typeof each === "string");
}

/** The maps of an array field. */
export function maps(fields: Fields, name: string): Fields[] {
  const all = optional(fields, name, "array") ?? [];
  return all.filter((each) => each !== null && kindOf(each) === "map") as Fields[];
}

/** The frame that tells a peer of a failure. */
export function errorMessage(error: unknown, id?: number): Message {
  const known = error instanceof PryemError ? error : undefined;
  const code = known?.code ?? "protocol";
  return { op: "error", id, code, message: messageOf(error), remote: known?.remote };
}

/** The failure that an `error` frame tells of. */
export function errorFrom(message: Message): PryemError {
  const code = ERROR_CODES.includes(message.code as ErrorCode) ? message.code : "protocol";
  const thrown = optional(message, "remote", "map");
  const remote = thrown && {
    name: required(thrown, "name", "string"),
    message: required(thrown, "message", "string"),
    stack: required(thrown, "stack", "string"),
  };
  return new PryemError(code as ErrorCode, required(message, "message", "string"), { remote });
}
