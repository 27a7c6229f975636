/** A short session with V8's inspector from inside the process. It opens no port. */
import process from "node:process";
import { flagFor, permitted } from "./permissions.ts";
import { runtime } from "./runtime.ts";

// deno-lint-ignore no-explicit-any
export type Reply = any;

export interface Inspector {
  /**
   * The engine acts before this returns, though Deno hands the reply over later. So no code of the
   * host's runs between two posts that have no `await` between them.
   */
  post(method: string, params?: object): Promise<Reply>;
  /** The inspector's id for a live object. It holds until the session ends. */
  idOf(value: object): Promise<string>;
  on(event: string, listener: (params: Reply) => void): void;
}

/** A handle of the inspector's, as an argument for `Runtime.callFunctionOn`. */
export function argumentOf({ objectId, value, unserializableValue }: Reply): object {
  return { objectId, value, unserializableValue };
}

/** Why there is no inspector here, if there is none. */
export function inspectorProblem(): string | undefined {
  return runtime === "bun" ? "Bun has no in-process inspector" : profilerProblem();
}

/** The same for the CPU profiler, which is the one part that Bun has. */
export function profilerProblem(): string | undefined {
  // Deno 2.9 takes no such kind on its command line, so only a bare --allow-sys grants it.
  const wanted = { name: "sys", kind: "inspector" } as const;
  if (permitted(wanted)) return undefined;
  const flag = flagFor(wanted);
  return runtime === "node" && !process.allowedNodeEnvironmentFlags.has(flag)
    ? "this Node has no inspector under its permission model"
    : `the server lacks ${flag}`;
}

/** A session's id for a live object. */
export async function handleOf(
  post: Inspector["post"],
  value: object,
  objectGroup?: string,
): Promise<string> {
  const key = "$pryem_inspected";
  Object.defineProperty(globalThis, key, { value, configurable: true });
  const reply = post("Runtime.evaluate", { expression: key, objectGroup, silent: true });
  Reflect.deleteProperty(globalThis, key);
  return (await reply).result.objectId;
}

/** Runs `job` with a session, and then releases all that it held. Ask `inspectorProblem` first. */
export async function withInspector<T>(job: (inspector: Inspector) => Promise<T>): Promise<T> {
  const { Session } = await import("node:inspector");
  const session = new Session();
  const objectGroup = "pryem";
  const post = (method: string, params: object = {}) =>
    new Promise<Reply>((resolve, reject) =>
      session.post(method, params, (error, reply) => error ? reject(error) : resolve(reply))
    );
  const idOf = (value: object) => handleOf(post, value, objectGroup);
  session.connect();
  try {
    return await job({
      post,
      idOf,
      on: (event, listener) => void session.on(event, ({ params }) => listener(params)),
    });
  } finally {
    await post("Runtime.releaseObjectGroup", { objectGroup }).catch(() => {});
    session.disconnect();
  }
}
