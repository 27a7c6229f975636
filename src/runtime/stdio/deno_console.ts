/**
 * Sees calls of a `console.log` that was taken earlier on Deno, which prints through nothing that
 * can be replaced. V8 keeps the arguments of the last thousand calls for a debugger, though. So
 * they are fetched afterwards, and the call itself costs no more than it did.
 */
import {
  argumentOf,
  type Inspector,
  inspectorProblem,
  type Reply,
  withInspector,
} from "../inspector.ts";
import { runtime } from "../runtime.ts";
import { after } from "../timers.ts";

/** In ms. Between these, a fetch rests for 20 times as long as the last one took. */
const SHORTEST = 250, LONGEST = 5000;
const KEPT_BY_V8 = 1000;
/** V8's names for the calls, and the console's. The rest print by way of one of these. */
const METHODS = new Map([
  ["warning", "warn"],
  ...["log", "info", "debug", "error", "dir", "trace"].map((name) => [name, name] as const),
]);

export interface ConsoleListener {
  /** A call of a console that formats and writes natively. */
  logged(method: string, args: unknown[]): void;
  /** At least this many writes were not seen. */
  missed(count: number): void;
}

export function seesEarlierConsole(): boolean {
  return runtime === "deno" && !inspectorProblem();
}

/** Deno gives the calls no time, so those from before a watch have to go first. */
export async function forgetPastCalls(): Promise<void> {
  if (!seesEarlierConsole()) return;
  await withInspector(({ post }) => post("Runtime.discardConsoleEntries"));
}

async function fetchCalls({ post, on, idOf }: Inspector, listener: ConsoleListener): Promise<void> {
  const events: Reply[] = [];
  on("Runtime.consoleAPICalled", (event) => events.push(event));
  const objectId = await idOf((method: string, ...args: unknown[]) =>
    listener.logged(method, args)
  );
  await post("Runtime.enable");
  // A call that came through pryem's stand-in has been seen already.
  const wanted = events.filter(({ type, stackTrace }) =>
    METHODS.has(type) && !stackTrace?.callFrames[0]?.functionName.startsWith("$pryem")
  );
  if (wanted.length && events.length >= KEPT_BY_V8) listener.missed(1);
  await Promise.all([
    ...wanted.map(({ type, args }) =>
      post("Runtime.callFunctionOn", {
        objectId,
        functionDeclaration: "function (...args) { this(...args); }",
        arguments: [{ value: METHODS.get(type) }, ...args.map(argumentOf)],
        silent: true,
      }).catch(() => listener.missed(1))
    ),
    post("Runtime.discardConsoleEntries"),
    post("Runtime.disable"),
  ]);
}

/** Gives what ends it. */
export function followEarlierConsole(listener: ConsoleListener): () => void {
  let stopped = false, cancel = after(SHORTEST, poll);
  async function poll(): Promise<void> {
    const start = Date.now();
    await withInspector((inspector) => fetchCalls(inspector, listener))
      .catch(() => listener.missed(1));
    const rest = Math.min(LONGEST, Math.max(SHORTEST, 20 * (Date.now() - start)));
    if (!stopped) cancel = after(rest, poll);
  }
  return () => {
    stopped = true;
    cancel();
  };
}
