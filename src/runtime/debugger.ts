/**
 * The process's one debugger session, shared by all who need it and gone with the last of them. It
 * opens no port, and never leaves the host paused.
 */
import type { Session } from "node:inspector";
import { argumentOf, type Reply } from "./inspector.ts";
import { runtime } from "./runtime.ts";
import { pathOf } from "./source_file.ts";

/** A script that the engine has loaded from a file or a URL. */
export interface Script {
  id: string;
  url: string;
  sourceMapURL?: string;
  isModule: boolean;
  /** In characters. */
  length: number;
}

/** A place in the code that runs, as the inspector names it. Both numbers count from 0. */
export interface Location {
  scriptId: string;
  lineNumber: number;
  columnNumber: number;
}

/**
 * Runs inside the service's own call, where no deadline reaches: it must be quick, and run nobody
 * else's code. What it throws is dropped. `binding` stays usable afterwards.
 */
export type OnHit = (binding: (code: string) => unknown, extra: unknown) => void;

/** One holder's share of the session. `release` takes away all that was set through it. */
export interface Debugger {
  /** As `Inspector.post`. On Deno, never call it from code that another post is running. */
  post(method: string, params?: object): Promise<Reply>;
  /** Oldest first. */
  scripts(): Script[];
  script(id: string): Script | undefined;
  /** Whether a script is typed code, or a part of the packed pryem. Neither is listed. */
  isOurs(id: string): boolean;
  sourceOf(script: Script): Promise<string>;
  /**
   * Calls `onHit` whenever the code there is about to run. `extra` is an expression, evaluated in
   * that place, for its second argument. The result removes it, and may be called from `onHit`.
   */
  breakAt(location: Location, onHit: OnHit, extra?: string): Promise<() => void>;
  /** The same for each call of a function, given by the inspector's id for it in this session. */
  breakOnCall(objectId: string, onHit: OnHit, extra?: string): Promise<() => void>;
  /**
   * Only where `CAN_PAUSE`. Calls `listener` with each `Debugger.paused` while the frames are
   * there, and then resumes. With `exceptions`, each throw pauses. The result ends it.
   */
  onPause(listener: (pause: Reply) => void, exceptions?: boolean): () => void;
  /** Only where `CAN_PAUSE`: a post whose reply is needed at once. */
  postNow(method: string, params?: object): Reply;
  /** Only during a pause: a way into one of its frames, and the values behind the inspector's handles. */
  inFrame(frame: Reply, handles: Reply[]): { binding: Parameters<OnHit>[0]; values: unknown[] };
  release(): void;
}

/** Whether a thread can look at its own pause. On Deno any pause hangs the process. */
export const CAN_PAUSE: boolean = runtime === "node";

/** The global through which conditions reach us. Two copies of pryem may share a process. */
const HOOK = `$pryem_hit_${Math.random().toString(36).slice(2, 8)}`;
/** A service that compiles code without end must not fill the list. */
const MOST_SCRIPTS = 50_000;
const LOADED = /^(file:|https?:|\/|[a-z]:\\)/i;
/** The watchdog's script is left out: there is one for each input, and it throws nothing. */
const OURS = /^pryem:(?!deadline)|pryem-input-\d/;
const BINDING = "($pryem_code) => eval($pryem_code)";

class SharedSession {
  readonly scripts = new Map<string, Script>();
  readonly ours = new Set<string>();
  readonly hits = new Map<number, OnHit>();
  readonly pauses = new Set<{ listener: (pause: Reply) => void; exceptions: boolean }>();
  readonly ready: Promise<unknown>;
  readonly session: Session;
  holders = 0;
  serial = 0;

  constructor(session: Session) {
    this.session = session;
    const value = (id: number, ...rest: Parameters<OnHit>) => {
      try {
        this.hits.get(id)?.(...rest);
      } catch { /* It must not reach the service. */ }
      return false;
    };
    Object.defineProperty(globalThis, HOOK, { value, configurable: true });
    session.connect();
    session.on("Debugger.scriptParsed", ({ params }) => this.#parsed(params));
    session.on("Debugger.paused", ({ params }) => this.#paused(params));
    // In one go, so that no `debugger` statement runs between them.
    this.ready = Promise.all([
      this.post("Debugger.enable", { maxScriptsCacheSize: 0 }),
      this.post("Debugger.setSkipAllPauses", { skip: true }),
    ]);
  }

  #parsed({ scriptId: id, url, sourceMapURL, isModule = false, length }: Reply): void {
    if (OURS.test(url) && this.ours.size < MOST_SCRIPTS) this.ours.add(id);
    if (!LOADED.test(url) || this.scripts.size >= MOST_SCRIPTS) return;
    this.scripts.set(id, { id, url, sourceMapURL: sourceMapURL || undefined, isModule, length });
  }

  #paused(pause: Reply): void {
    for (const { listener } of [...this.pauses]) {
      try {
        listener(pause);
      } catch { /* The service must go on. */ }
    }
    this.tell("Debugger.resume");
  }

  post(method: string, params: object = {}): Promise<Reply> {
    return new Promise((resolve, reject) =>
      this.session.post(method, params, (error, reply) => error ? reject(error) : resolve(reply))
    );
  }

  /** A post whose failure means that there was nothing to do. */
  tell(method: string, params?: object): void {
    this.post(method, params).catch(() => {});
  }

  syncPauses(): void {
    const state = [...this.pauses].some((each) => each.exceptions) ? "all" : "none";
    this.tell("Debugger.setPauseOnExceptions", { state });
    this.tell("Debugger.setSkipAllPauses", { skip: !this.pauses.size });
  }

  close(): void {
    this.tell("Debugger.disable");
    this.session.disconnect();
    Reflect.deleteProperty(globalThis, HOOK);
  }
}

/**
 * Deno has scripts that only bear a file's name: the module that it wraps round CommonJS, and the
 * stand-ins by which pryem maps a position of TypeScript.
 */
function withoutDoubles(all: Script[]): Script[] {
  if (runtime !== "deno") return all;
  const chosen = new Map<string, Script>();
  for (const script of all) {
    const path = pathOf(script.url), first = chosen.get(path);
    if (!first || (first.isModule && !script.isModule && !/\.(m?ts|[jt]sx)$/.test(path))) {
      chosen.set(path, script);
    }
  }
  return [...chosen.values()];
}

let current: SharedSession | undefined;

function share(shared: SharedSession): Debugger {
  const undos = new Set<() => void>();
  let released = false;
  const once = (job: () => void) => {
    const undo = () => void (undos.delete(undo) && job());
    undos.add(undo);
    if (released) undo();
    return undo;
  };
  const set = async (method: string, where: object, onHit: OnHit, extra = "0") => {
    if (released) return () => {};
    const id = ++shared.serial;
    shared.hits.set(id, onHit);
    const forget = once(() => shared.hits.delete(id));
    const condition = `${HOOK}(${id}, ${BINDING}, ${extra})`;
    try {
      const { breakpointId } = await shared.post(method, { ...where, condition });
      return once(() => (forget(), shared.tell("Debugger.removeBreakpoint", { breakpointId })));
    } catch (error) {
      forget();
      throw error;
    }
  };
  shared.holders++;
  return {
    post: (method, params) => shared.post(method, params),
    scripts: () => withoutDoubles([...shared.scripts.values()]),
    script: (id) => shared.scripts.get(id),
    isOurs: (id) => shared.ours.has(id),
    sourceOf: async ({ id }) =>
      (await shared.post("Debugger.getScriptSource", { scriptId: id })).scriptSource,
    async breakAt({ scriptId, lineNumber, columnNumber }, onHit, extra) {
      try {
        const location = { scriptId, lineNumber, columnNumber };
        return await set("Debugger.setBreakpoint", { location }, onHit, extra);
      } catch (error) {
        if (!/already exists/.test((error as Error).message)) throw error;
      }
      // The engine takes one breakpoint for each way of naming a place, so a second names it anew.
      const url = shared.scripts.get(scriptId)?.url ?? "";
      const urlRegex = `^${url.replace(/[^\w/]/g, "\\$&")}$|^${shared.serial}$`;
      const where = { urlRegex, lineNumber, columnNumber };
      return await set("Debugger.setBreakpointByUrl", where, onHit, extra);
    },
    breakOnCall: (objectId, onHit, extra) =>
      set("Debugger.setBreakpointOnFunctionCall", { objectId }, onHit, extra),
    onPause(listener, exceptions = false) {
      if (!CAN_PAUSE) throw new Error("a pause would hang this runtime");
      const entry = { listener, exceptions };
      shared.pauses.add(entry);
      shared.syncPauses();
      return once(() => (shared.pauses.delete(entry), shared.syncPauses()));
    },
    postNow(method, params = {}) {
      let outcome: [Error | null, Reply] = [new Error("the inspector did not reply"), undefined];
      shared.session.post(method, params, (error, reply) => void (outcome = [error, reply]));
      if (outcome[0]) throw outcome[0];
      return outcome[1];
    },
    inFrame({ callFrameId, scopeChain }, handles) {
      const id = ++shared.serial, got: Parameters<OnHit>[] = [];
      shared.hits.set(id, (...given) => got.push(given));
      try {
        const expression = `${HOOK}(${id}, ${BINDING})`;
        this.postNow("Debugger.evaluateOnCallFrame", { callFrameId, expression });
        this.postNow("Runtime.callFunctionOn", {
          objectId: scopeChain[0].object.objectId,
          functionDeclaration: `(...values) => ${HOOK}(${id}, undefined, values)`,
          arguments: handles.map(argumentOf),
        });
        return { binding: got[0][0], values: got[1][1] as unknown[] };
      } finally {
        shared.hits.delete(id);
      }
    },
    release() {
      if (released) return;
      released = true;
      for (const undo of undos) undo();
      if (--shared.holders) return;
      current = undefined;
      shared.close();
    },
  };
}

/** Runs `job` with a share of the session, and then releases it. Ask `inspectorProblem` first. */
export async function withDebugger<T>(job: (debug: Debugger) => Promise<T>): Promise<T> {
  const { Session } = await import("node:inspector");
  const shared = current ??= new SharedSession(new Session());
  const debug = share(shared);
  try {
    await shared.ready;
    return await job(debug);
  } finally {
    debug.release();
  }
}
