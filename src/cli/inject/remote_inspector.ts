/** A connection to another process's inspector. */
import process from "node:process";
import { PryemError } from "../../errors.ts";
import { hold } from "../../runtime/timers.ts";
import type { Reply } from "../../runtime/inspector.ts";

const PATIENCE = 3000;

// Node 20 has none. It loads now, because a failure after the signal would leave an inspector open.
const Socket: typeof WebSocket = globalThis.WebSocket ?? (await import("unshimmed-ws")).default;

export class RemoteInspector {
  /** Each script's URL by its id, once the debugger is on. */
  readonly scripts: Map<string, string> = new Map();
  readonly #socket: WebSocket;
  /** By the id of a request, or the name of an event. */
  readonly #awaited = new Map<number | string, (reply?: Reply) => void>();
  #lastId = 0;

  /** Gives nothing if what listens on that port of this machine is no inspector. */
  static async open(port: number): Promise<RemoteInspector | undefined> {
    // What is said here must never go by way of a proxy.
    process.env.NO_PROXY = process.env.no_proxy = "127.0.0.1";
    try {
      const signal = AbortSignal.timeout(PATIENCE);
      const listed = await fetch(`http://127.0.0.1:${port}/json/list`, {
        signal,
        redirect: "error",
      });
      const [{ webSocketDebuggerUrl }] = await listed.json() as Reply;
      const inspector = new RemoteInspector(
        new Socket(`ws://127.0.0.1:${port}${new URL(webSocketDebuggerUrl).pathname}`),
      );
      return await inspector.next("open") && inspector;
    } catch {
      return undefined;
    }
  }

  constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.onopen = () => this.#awaited.get("open")?.(true);
    socket.onclose = socket.onerror = () => this.#awaited.forEach((settle) => settle());
    socket.onmessage = ({ data }) => {
      const { id, method, params, result } = JSON.parse(String(data));
      if (method === "Debugger.scriptParsed") this.scripts.set(params.scriptId, params.url);
      this.#awaited.get(id ?? method)?.(result ?? params);
    };
  }

  /** The next such event, or nothing if it does not come in time. */
  next(key: string | number, patience = PATIENCE): Promise<Reply> {
    return new Promise((resolve) => {
      const settle = (reply?: Reply) => {
        cancel();
        this.#awaited.delete(key);
        resolve(reply);
      };
      const cancel = hold(patience, settle);
      this.#awaited.set(key, settle);
    });
  }

  post(method: string, params: object = {}, patience?: number): Promise<Reply> {
    if (this.#socket.readyState !== this.#socket.OPEN) return Promise.resolve(undefined);
    this.#socket.send(JSON.stringify({ id: ++this.#lastId, method, params }));
    return this.next(this.#lastId, patience);
  }

  /** The value as JSON, or nothing if there is no answer in time. Node answers even from a loop, unless `awaitPromise`. */
  async evaluate(expression: string, awaitPromise = false, patience?: number): Promise<unknown> {
    const params = {
      expression,
      awaitPromise,
      includeCommandLineAPI: true,
      returnByValue: true,
      silent: true,
    };
    const reply = await this.post("Runtime.evaluate", params, patience);
    if (!reply?.exceptionDetails) return reply?.result.value;
    const { description = "an error" } = reply.exceptionDetails.exception ?? {};
    throw new PryemError(
      "unsupported",
      `The console could not be loaded: ${description.split("\n")[0].replace(/^\w*Error: /, "")}`,
    );
  }

  close(): void {
    this.#socket.close();
  }
}
