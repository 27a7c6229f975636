/** The page's one socket to its process. It opens again by itself. */

import {
  CLOSE_REFUSED,
  type ConsoleInput,
  type Failure,
  type Hello,
  type Op,
  type Ops,
  type ProcessMessage,
  SECRET_KEY,
  SECRET_PARAMETER,
  SOCKET_PATH,
} from "../api.ts";
import { observable } from "./observable.ts";

export type Outcome<O extends Op> = { result: Ops[O]["result"] } | { error: Failure };

export interface Running {
  send(input: ConsoleInput): void;
  /** No handler is called after this. */
  cancel(): void;
}

const RETRY_MS = 1000;
const LOST: Failure = { code: "connect", message: "The page lost its connection to pryem web." };

/** `hello` stays while the socket is away, so that the last view can too. */
export const connection = observable<
  { state: "opening" | "open" | "lost" | "refused"; hello?: Hello }
>({ state: "opening" });

const handlers = new Map<number, (message: ProcessMessage) => void>();
let socket: WebSocket | undefined;
let lastId = 0;
let secret = "";

/** Takes the secret out of the address, where it would be copied and bookmarked, and connects. */
export function connect(): void {
  const given = new URLSearchParams(location.search).get(SECRET_PARAMETER);
  history.replaceState(null, "", location.pathname + location.hash);
  secret = given ?? localStorage.getItem(SECRET_KEY) ?? "";
  // Another tab was opened with the address of a new run.
  addEventListener("storage", ({ key, newValue }) => {
    if (key !== SECRET_KEY || !newValue) return;
    secret = newValue;
    if (connection.get().state === "refused") open();
  });
  open();
}

function open(): void {
  const offered = secret;
  socket = new WebSocket(
    `ws://${location.host}${SOCKET_PATH}?${new URLSearchParams({ [SECRET_PARAMETER]: offered })}`,
  );
  socket.onmessage = ({ data }) => {
    const message: ProcessMessage = JSON.parse(data);
    if (!("hello" in message)) return handlers.get(message.id)?.(message);
    // Only now, so that an old link cannot replace a secret that works.
    localStorage.setItem(SECRET_KEY, offered);
    connection.set({ state: "open", hello: message.hello });
  };
  socket.onclose = ({ code }) => {
    const refused = code === CLOSE_REFUSED && offered === secret;
    connection.set({ ...connection.get(), state: refused ? "refused" : "lost" });
    for (const [id, handle] of handlers) handle({ id, error: LOST });
    if (!refused) setTimeout(open, RETRY_MS);
  };
}

/** Starts a request. Unless it is cancelled, `onEnd` is called exactly once. */
export function request<O extends Op>(
  op: O,
  params: Ops[O]["params"],
  onEnd: (outcome: Outcome<O>) => void,
  onEvent?: (event: Ops[O]["event"]) => void,
): Running {
  const id = ++lastId;
  function send(fields: object) {
    if (handlers.has(id)) socket?.send(JSON.stringify({ id, ...fields }));
  }
  if (connection.get().state === "open") {
    handlers.set(id, (message) => {
      if ("event" in message) return onEvent?.(message.event as Ops[O]["event"]);
      handlers.delete(id);
      onEnd(message as Outcome<O>);
    });
  } else queueMicrotask(() => onEnd({ error: LOST }));
  send({ op, params });
  return {
    send: (input) => send({ input }),
    cancel() {
      send({ cancel: true });
      handlers.delete(id);
    },
  };
}
