import process from "node:process";
import { type Method, overlay, undoAll } from "./overlay.ts";
import { runtime } from "./runtime.ts";
import { isSandboxWorker } from "./worker.ts";

const ENDERS = ["exit", "abort", "reallyExit"];

function refusing(name: string, when: () => unknown): (method: Method) => Method {
  return (method) =>
    function $pryem_refuse(...args) {
      // The service may have kept this stand-in, and its own exit must always work.
      if (!when()) return Reflect.apply(method, this, args);
      const error = new Error(
        isSandboxWorker()
          ? `${name}() is refused. Type "exit" to leave this session.`
          : `${name}() is refused, because it would stop the service. Type "exit" to leave this ` +
            "session, or process.kill(process.pid) to really stop the host.",
      );
      Error.captureStackTrace(error, $pryem_refuse);
      throw error;
    };
}

/** Makes each call that would end the process throw while `when()` holds, and gives the undo. */
export function refuseExit(when: () => unknown): () => void {
  const guard = (owner: object, prefix: string, key: string) =>
    key in owner ? overlay(owner, key, when, refusing(prefix + key, when)) : undefined;
  const undos = ENDERS.map((key) => guard(process, "process.", key));
  if (runtime === "deno") {
    undos.push(guard(Reflect.get(globalThis, "Deno"), "Deno.", "exit"));
    undos.push(guard(globalThis, "", "close"));
  }
  return undoAll(undos);
}

/** The named exports of `node:process` were bound before `refuseExit`, so these are read again. */
export function withoutExit(module: Record<string, unknown>): object {
  if (module.default !== process) return module;
  const again = ENDERS.filter((key) => key in module).map((
    key,
  ) => [key, Reflect.get(process, key)]);
  return { __proto__: null, ...module, ...Object.fromEntries(again) };
}
