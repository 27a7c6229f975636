import process from "node:process";

interface Descriptor {
  name: "env" | "net" | "read" | "write" | "sys" | "run";
  [scope: string]: string;
}

const deno = (globalThis as {
  Deno?: { permissions: { querySync(descriptor: Descriptor): { state: string } } };
}).Deno;

/** Asks without prompting: a prompt would stop the host until someone answered at its terminal. */
export function permitted(descriptor: Descriptor): boolean {
  try {
    return !deno || deno.permissions.querySync(descriptor).state === "granted";
  } catch {
    // A scope that Deno cannot parse: the operation itself will say what is wrong with it.
    return true;
  }
}

/** A variable's value. An empty one, or one that may not be read, is unset. */
export function variable(name: string): string | undefined {
  return permitted({ name: "env", variable: name }) ? process.env[name] || undefined : undefined;
}

/** A fact about the machine that pryem can do without. `kind` is its name in `--allow-sys`. */
export function fact<T>(kind: string, read: () => T): T | undefined {
  try {
    return permitted({ name: "sys", kind }) ? read() : undefined;
  } catch {
    return undefined;
  }
}
