import { constants } from "node:os";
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

const STOPPING = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGKILL", "SIGTERM"] as const;

function isHandled(signal: typeof STOPPING[number]): boolean {
  if (signal === "SIGKILL") return false;
  if (process.listenerCount(signal)) return true;
  // A listener from `Deno.addSignalListener` shows only as a resource, which names no signal.
  const deno = Reflect.get(globalThis as object, "Deno");
  return Object.values(deno?.[deno.internal]?.core?.resources?.() ?? {}).includes("signal");
}

/** The kernel drops a signal to process 1 that has no handler, so this does what it would have. */
function killingInit(exit: (code: number) => void): (method: Method) => Method {
  return (method) =>
    function (...args) {
      const given = args[1] ?? "SIGTERM";
      const signal = STOPPING.find((each) => each === given || constants.signals[each] === given);
      if (Number(args[0]) === 1 && signal && !isHandled(signal)) {
        exit(
          128 + constants.signals[signal],
        );
      }
      return Reflect.apply(method, this, args);
    };
}

/** Makes each call that would end the process throw while `inSession()` holds, and gives the undo. */
export function refuseExit(inSession: () => unknown): () => void {
  let leaving = false;
  const when = () => !leaving && inSession();
  const guard = (owner: object, prefix: string, key: string) =>
    key in owner ? overlay(owner, key, when, refusing(prefix + key, when)) : undefined;
  const undos = ENDERS.map((key) => guard(process, "process.", key));
  if (runtime === "deno") {
    undos.push(guard(Reflect.get(globalThis, "Deno"), "Deno.", "exit"));
    undos.push(guard(globalThis, "", "close"));
  }
  if (process.pid === 1) {
    const exit = (code: number) => {
      leaving = true;
      Reflect.get(process, "reallyExit").call(process, code);
    };
    undos.push(overlay(process, "kill", when, killingInit(exit)));
  }
  return undoAll(undos);
}

/** The named exports of `node:process` were bound before `refuseExit`, so these are read again. */
export function withoutExit(module: Record<string, unknown>): object {
  if (module.default !== process) return module;
  const again = [...ENDERS, "kill"].filter((key) => key in module).map((
    key,
  ) => [key, Reflect.get(process, key)]);
  return { __proto__: null, ...module, ...Object.fromEntries(again) };
}
