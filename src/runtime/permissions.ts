import { builtin } from "./builtin.ts";
import { deno } from "./deno.ts";
import { join, resolve } from "./paths.ts";

interface Descriptor {
  name: "env" | "net" | "read" | "write" | "sys" | "run";
  [scope: string]: string;
}

/** Present under Node's `--permission`. */
const node = deno ? undefined : (builtin("node:process") as {
  permission?: { has(scope: string, reference?: string): boolean };
}).permission;

const NODE_SCOPES = { read: "fs.read", write: "fs.write", run: "child", net: "net" };

function permittedByNode({ name, path, kind }: Descriptor): boolean {
  if (name === "sys") return kind !== "inspector" || node!.has("inspector");
  // Before Node 25 the network is open, and yet `has` denies it.
  const isOpen = name === "net" &&
    !builtin("node:process").allowedNodeEnvironmentFlags.has("--allow-net");
  if (name === "env" || isOpen) return true;
  return path ? node!.has(NODE_SCOPES[name], resolve(path)) : node!.has(NODE_SCOPES[name]);
}

/** The runtime's name, for a message about what it refuses. */
export const enforcer: string = node ? "Node" : "Deno";

/** The flag that grants something on this runtime. Node's `path` covers a folder only with `/*`. */
export function flagFor({ name, path, host, command, kind }: Descriptor, isFolder = false): string {
  const scope = path ?? host ?? command;
  if (!node) return `--allow-${name}${scope ? `=${scope}` : ""}`;
  if (path) return `--allow-fs-${name}=${isFolder ? join(path, "*") : path}`;
  return `--allow-${name === "run" ? "child-process" : kind ?? name}`;
}

let standIn: { real: NodeJS.ProcessEnv; values: Map<unknown, unknown>; users: number } | undefined;

/** Asks without prompting: a prompt would stop the host until someone answered at its terminal. */
export function permitted(descriptor: Descriptor): boolean {
  try {
    if (node) return permittedByNode(descriptor);
    return !deno || deno.permissions.querySync(descriptor).state === "granted";
  } catch {
    // A scope that Deno cannot parse: the operation itself will say what is wrong with it.
    return true;
  }
}

/** A variable's value. An empty one, or one that may not be read, is unset. */
export function variable(name: string): string | undefined {
  if (!permitted({ name: "env", variable: name })) return undefined;
  return (deno ? deno.env.get(name) : builtin("node:process").env[name]) || undefined;
}

/** A fact about the machine that pryem can do without. `kind` is its name in `--allow-sys`. */
export function systemInfo<T>(kind: string, read: () => T): T | undefined {
  try {
    return permitted({ name: "sys", kind }) ? read() : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Loads a package that reads a variable as it loads. Where Deno would refuse that, or stop the host
 * to ask, the variable reads as `value` meanwhile. All others read as always.
 */
export async function loadWithout<T>(
  name: string,
  value: string | undefined,
  load: () => Promise<T>,
): Promise<T> {
  if (permitted({ name: "env", variable: name })) return await load();
  const process = builtin("node:process");
  const real = standIn?.real ?? process.env;
  standIn ??= { real, values: new Map(), users: 0 };
  const { values } = standIn;
  values.set(name, value);
  if (!standIn.users++) {
    // With the real one as its target, a proxy would look the variable up there as well.
    process.env = new Proxy({}, {
      get: (_, key) => values.has(key) ? values.get(key) : Reflect.get(real, key),
      set: (_, key, given) => Reflect.set(real, key, given),
      has: (_, key) => Reflect.has(real, key),
      deleteProperty: (_, key) => Reflect.deleteProperty(real, key),
      ownKeys: () => Reflect.ownKeys(real),
      getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(real, key),
    });
  }
  try {
    return await load();
  } finally {
    if (!--standIn.users) [process.env, standIn] = [real, undefined];
  }
}
