/**
 * Sees calls of a `console.log` that was taken earlier on Deno, which prints through nothing that
 * can be replaced. Each call reads `console.indentLevel`, though, and V8 keeps the arguments of the
 * last thousand for a debugger. So they are fetched afterwards, and the call itself costs no more.
 */
import { type Inspector, inspectorProblem, type Reply, withInspector } from "../inspector.ts";
import { after } from "../timers.ts";

/** In ms. A fetch also rests for 20 times as long as the last one took. */
const DELAY = 100;
const KEPT_BY_V8 = 1000;
/** V8's names for the calls, where they differ. The rest print by way of another method. */
const METHODS = new Map([
  ["warning", "warn"],
  ...["log", "info", "debug", "error", "dir", "trace"].map((name) => [name, name] as const),
]);

interface Listener {
  logged(method: string, args: unknown[]): void;
  missed(count: number): void;
}

export interface EarlierConsole {
  /** Brackets a call that is seen anyway. */
  enter(): () => void;
  stop(): void;
}

export function followEarlierConsole(listener: Listener): EarlierConsole | undefined {
  const own = Object.getOwnPropertyDescriptor(console, "indentLevel");
  if (inspectorProblem() || !own?.configurable || !own.writable) return undefined;
  const since = Date.now();
  let inside = false, unseen = 0, rest = DELAY, stopped = false;
  let cancel: (() => void) | undefined;

  async function fetchCalls({ post, on, idOf }: Inspector): Promise<void> {
    const events: Reply[] = [];
    on("Runtime.consoleAPICalled", (event) => events.push(event));
    const objectId = await idOf((method: string, ...args: unknown[]) => {
      if (!stopped) listener.logged(method, args);
    });
    await post("Runtime.enable");
    const wanted = events.filter(({ type, timestamp, stackTrace }) =>
      METHODS.has(type) && timestamp >= since &&
      !stackTrace?.callFrames[0]?.functionName.startsWith("$pryem")
    );
    if (events.length >= KEPT_BY_V8) listener.missed(Math.max(0, unseen - wanted.length));
    unseen = 0;
    await Promise.all([
      ...wanted.map(({ type, args }) =>
        post("Runtime.callFunctionOn", {
          objectId,
          functionDeclaration: "function (...args) { this(...args); }",
          silent: true,
          arguments: [
            { value: METHODS.get(type) },
            ...args.map(({ objectId, value, unserializableValue }: Reply) =>
              objectId ? { objectId } : { value, unserializableValue }
            ),
          ],
        }).catch(() => listener.missed(1))
      ),
      post("Runtime.discardConsoleEntries"),
      post("Runtime.disable"),
    ]);
  }

  function schedule(): void {
    cancel ??= after(rest, async () => {
      const start = Date.now();
      await withInspector(fetchCalls).catch(() => {
        listener.missed(unseen);
        unseen = 0;
      });
      rest = Math.min(2000, Math.max(DELAY, 20 * (Date.now() - start)));
      cancel = undefined;
      if (unseen && !stopped) schedule();
    });
  }

  function get(): unknown {
    if (!inside && !stopped) {
      unseen++;
      schedule();
    }
    return own!.value;
  }

  const { enumerable } = own, set = (value: unknown) => void (own.value = value);
  Object.defineProperty(console, "indentLevel", { get, set, enumerable, configurable: true });
  return {
    enter() {
      inside = true;
      return () => inside = false;
    },
    stop() {
      stopped = true;
      cancel?.();
      Reflect.defineProperty(console, "indentLevel", own);
    },
  };
}
