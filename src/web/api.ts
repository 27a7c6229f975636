/**
 * What the page and its process say to each other. It imports nothing, so that both can load it.
 *
 * **Addresses.** The page is at `/`, and its views are in the hash: `#/` (the fleet),
 * `#/server/ID` and `#/console/ID`, with the id URI-encoded. Assets need no secret.
 *
 * **The secret.** The printed address is `/?token=SECRET`. The page moves the secret to
 * `localStorage[SECRET_KEY]`, takes it out of the address, and opens `SOCKET_PATH?token=SECRET`.
 * It is no cookie, since a cookie goes to every port of the host. With a wrong or missing secret
 * the socket opens, and closes at once with `CLOSE_REFUSED`.
 *
 * **The policy** allows scripts only from `/`, inline styles, `data:` images, and the socket.
 *
 * **Requests.** Each frame is one JSON text. The process first sends a `Hello`. A request gets any
 * number of events, and then exactly one result or error. A cancelled request ends with the code
 * `interrupted`. When the socket closes, all its requests end: open it again, and repeat them.
 */

export const SECRET_PARAMETER = "token";
export const SECRET_KEY = "pryem-token";
export const SOCKET_PATH = "/socket";
export const CLOSE_REFUSED = 4401;
/** The most points that a server's history holds. */
export const HISTORY = 30;

/** By path: `/index.html`, `/app.js`, `/app.css`. */
export type Assets = Record<string, { type: string; body: string }>;

export interface Hello {
  version: string;
  readOnly: boolean;
  /** The TARGET of the command line. The fleet holds only the servers that it matches. */
  target?: string;
}

export interface Failure {
  /** pryem's: `connect`, `auth`, `tls`, `threw`, `timeout`, `unsupported`, `interrupted`, `usage`… */
  code: string;
  /** Says what happened and what to do. It may hold a service's text. */
  message: string;
}

/** One heartbeat: percent of a core, ms, MB resident, and errors recorded since the one before. */
export type Point = [cpu: number, lag: number, memory: number, errors: number];

export interface FleetServer {
  id: string;
  name: string;
  host: string;
  pid: number;
  runtime: string;
  tls: boolean;
  urls: string[];
  details: Record<string, unknown>;
  /** `cpu`, `lag`, `rss`, `heap`, `handles`, `errors` (a total), and the service's own. */
  metrics: Record<string, unknown>;
  /** Oldest first. */
  history: Point[];
}

/** `partial`: the broker has failed, and only the user's own servers on this machine are known. */
export type BrokerState = { state: "up" } | ({ state: "partial" | "down" | "refused" } & Failure);

/** The first one adds every server. While the broker is away, the last known servers stay. */
export interface FleetEvent {
  broker: BrokerState;
  /** New servers, and replacements for those whose name, details or addresses have changed. */
  put: FleetServer[];
  /** Add the point to the history, keep the last `HISTORY`, and merge in the changed metrics. */
  beats: [id: string, point: Point, metrics?: Record<string, unknown>][];
  removed: string[];
}

/** Servers with the same answer. `text` is as the console prints it, or the error. */
export interface AnswerGroup {
  ok: boolean;
  text: string;
  servers: { id: string; name: string }[];
}

export interface VitalsSample {
  /** In ms since 1970. */
  time: number;
  cpuPercent: number;
  eventLoopDelayMs: number;
  rssBytes: number;
  heapBytes: number;
  handles: number;
}

export interface RouteRow {
  direction: "in" | "out";
  method: string;
  route: string;
  count: number;
  errors: number;
  clientErrors: number;
  p50Ms: number;
  p99Ms: number;
}

/** The requests of the last `ms`. */
export interface RequestsReport {
  ms: number;
  count: number;
  routes: RouteRow[];
  moreRoutes: number;
  inFlight: number;
  /** Sentences on what cannot be seen in this process. */
  blindSpots: string[];
}

export interface ErrorsReport {
  /** Since the process started. */
  total: number;
  classes: { name: string; count: number }[];
  /** Newest first. `time` is ISO 8601. */
  recent: { time: string; name: string; message: string; stack?: string }[];
}

export type ServerEvent =
  /** Comes first, and again after each recovery. */
  | { kind: "connected"; server: Omit<FleetServer, "history">; readOnly: boolean }
  /** The process keeps trying. A refusal (`auth`, `tls`) ends the request instead. */
  | { kind: "disconnected"; error: Failure }
  | { kind: "vitals"; sample: VitalsSample; uptimeSeconds: number }
  | { kind: "requests"; report: RequestsReport }
  | { kind: "errors"; report: ErrorsReport }
  /** This server cannot give that part. The others go on. */
  | { kind: "unavailable"; part: "vitals" | "requests" | "errors"; error: Failure };

/** `value` includes the children. */
export interface FlameNode {
  name: string;
  /** `file:line`, where known. */
  place?: string;
  value: number;
  children: FlameNode[];
}

/** `server` is always an id from the fleet. */
export interface Ops {
  /** Runs until cancelled. It opens no session. */
  fleet: { params: Record<never, never>; event: FleetEvent; result: never };
  /** Runs `code` once on exactly these servers. Values come first, the commonest at the top. */
  ask: {
    params: { servers: string[]; code: string };
    event: { done: number; failed: number; total: number };
    result: { groups: AnswerGroup[] };
  };
  /** Runs until cancelled. */
  server: { params: { server: string }; event: ServerEvent; result: never };
  /** `ms` is from 1 to 60000. */
  profile: {
    params: { server: string; kind: "cpu" | "heap"; ms: number };
    event: never;
    result: { unit: "ms" | "bytes"; ms: number; root: FlameNode };
  };
  /**
   * Events are for xterm.js's `write`, with no `convertEol`. The result comes when the user leaves
   * (status 0) or the session is lost; the reason is on the screen by then.
   */
  console: {
    params: { server: string; columns: number; rows: number };
    event: { output: string };
    result: { status: number };
  };
}

export type Op = keyof Ops;

/** What a running `console` request takes. */
export type ConsoleInput = { keys: string } | { columns: number; rows: number };

/** The page chooses each `id`, and uses it once on a socket. */
export type PageMessage =
  | { [O in Op]: { id: number; op: O; params: Ops[O]["params"] } }[Op]
  | { id: number; input: ConsoleInput }
  | { id: number; cancel: true };

export type ProcessMessage<O extends Op = Op> =
  | { hello: Hello }
  | { id: number; event: Ops[O]["event"] }
  | { id: number; result: Ops[O]["result"] }
  | { id: number; error: Failure };
