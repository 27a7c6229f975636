/** Keeps a session's throws from Node's `setUncaughtExceptionCaptureCallback`. */
import process from "node:process";

interface HandlerState {
  captureFn: ((error: unknown) => void) | null;
}

let state: HandlerState | null | undefined;

/**
 * Call this while Node announces an exception to its monitors, just before it looks for a callback.
 * Says whether it will find one, and so emit no `uncaughtException`.
 */
export function skipCaptureCallback(): boolean {
  const taken = process.hasUncaughtExceptionCaptureCallback();
  // Code that runs in a domain may be waiting for that domain's handler.
  if (Reflect.get(process, "domain")) return taken;
  if (!taken && !("addUncaughtExceptionCaptureCallback" in process)) return false;
  if (state === undefined) state = findState();
  if (!state) return taken;
  const [handlers, { captureFn }] = [state, state];
  handlers.captureFn = () => void (handlers.captureFn = captureFn);
  return true;
}

/** No API gives the callback back once it is taken off, but the inspector sees where it is kept. */
function findState(): HandlerState | null {
  const key = "$pryem_capture";
  const slot = { reader: process.hasUncaughtExceptionCaptureCallback, state: null };
  try {
    const session = new (process.getBuiltinModule("node:inspector").Session)();
    session.connect();
    try {
      // deno-lint-ignore no-explicit-any
      const post = (method: string, params: object): any => {
        let reply;
        session.post(method, params, (_, result) => reply = result);
        return reply;
      };
      const inside = (objectId: string, name: string): string => {
        const found = post("Runtime.getProperties", { objectId, ownProperties: true });
        return [...found.result, ...found.internalProperties ?? []]
          .find((property) => property.name === name).value.objectId;
      };
      Object.defineProperty(globalThis, key, { value: slot, configurable: true });
      const reader = post("Runtime.evaluate", { expression: `${key}.reader` }).result.objectId;
      post("Runtime.callFunctionOn", {
        objectId: ["[[Scopes]]", "0", "exceptionHandlerState"].reduce(inside, reader),
        functionDeclaration: `function () { ${key}.state = this; }`,
      });
    } finally {
      Reflect.deleteProperty(globalThis, key);
      session.disconnect();
    }
  } catch {
    // With no inspector the callback hears of the throw, and the service still lives.
  }
  return slot.state;
}
