/** `pryem attach`. */
import { dirname, join, resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { randomHex } from "../../runtime/crypto.ts";
import { systemUser } from "../../auth/client/credentials.ts";
import { PryemError } from "../../errors.ts";
import { oneLine } from "../../text/safe.ts";
import { abortable, sleep } from "../../runtime/timers.ts";
import type { Reply } from "../../runtime/inspector.ts";
import { connectCommand } from "./connect.ts";
import type { Flags } from "../program/flags.ts";
import { interruption, write } from "../terminal/io.ts";
import type { AttachOptions } from "../inject/attached.ts";
import { grants } from "../inject/grants.ts";
import { type Payload, unpack } from "../inject/payload.ts";
import { RemoteInspector } from "../inject/remote_inspector.ts";
import { Target } from "../inject/target.ts";

/** How long an event loop may stand still before the process counts as stuck. */
const STUCK = 2000;
const FRAMES = 30;

async function poll<T>(ms: number, look: () => T): Promise<T> {
  for (const end = Date.now() + ms;; await sleep(20)) {
    const found = look();
    if (found || Date.now() > end) return found;
  }
}

interface Opened {
  inspector: RemoteInspector;
  port: number;
  /** Whether pryem's signal opened it. */
  ours: boolean;
}

/** Only ports that the process itself holds are dialled, and it must then report its own id. */
async function reach(target: Target, ports: number[], ours: boolean): Promise<Opened | undefined> {
  for (const port of ports) {
    const inspector = await RemoteInspector.open(port);
    if (!inspector) continue;
    // No answer at all means a stuck process.
    const pid = await inspector.evaluate("(globalThis.Deno ?? process).pid", false, STUCK).catch(
      () => NaN,
    );
    if ((pid ?? target.pid) === target.pid) return { inspector, port, ours };
    inspector.close();
  }
}

async function openInspector(target: Target): Promise<Opened> {
  const { pid, ports: before, inspectorPort: { port, atStart } } = target;
  const open = await reach(
    target,
    before.filter((each) => each === port || (atStart && !port)),
    false,
  );
  if (open) return open;
  if (port && target.isTaken(port)) {
    throw target.refusal(
      `its inspector needs port ${port}, which is in use`,
      "Free that port, and try again.",
    );
  }
  if (!await poll(2000, () => target.takesSignal)) {
    throw target.refusal("it does not handle SIGUSR1, which would kill it");
  }
  process.kill(pid, "SIGUSR1");
  // The service may be opening ports of its own meanwhile.
  const fresh = () => target.ports.filter((each) => !before.includes(each));
  await poll(3000, () => port ? fresh().includes(port) : fresh().length);
  const opened = await reach(target, fresh().includes(port) ? [port] : fresh(), true);
  if (opened) return opened;
  throw new PryemError(
    "connect",
    `Process ${pid} got SIGUSR1, but opened no inspector. It may handle that signal itself, or be blocked. ` +
      "A blocked one may open it later, to every user of this machine.",
  );
}

async function closeInspector(target: Target, { inspector, port, ours }: Opened): Promise<void> {
  // Node's own close() waits for this very connection, and a timer would not run in a stuck process.
  const close = target.runtime === "node"
    ? "process._debugEnd()"
    : `void import("node:inspector").then(({ close }) => setTimeout(close))`;
  if (ours) await inspector.evaluate(close, false, 1000).catch(() => {});
  inspector.close();
  if (!ours) {
    return await write(
      "stderr",
      `The inspector on 127.0.0.1:${port} was open already, and stays open.\n`,
    );
  }
  if (await poll(2000, () => !target.ports.includes(port))) return;
  await write(
    "stderr",
    `The inspector of ${target.pid} could not be closed. Until the process ends, any user of this ` +
      `machine can run code in it through 127.0.0.1:${port}.\n`,
  );
}

/** Pauses the process for as long as it takes to read its frames. */
async function stackOf(inspector: RemoteInspector): Promise<string[]> {
  const paused = inspector.next("Debugger.paused");
  void inspector.post("Debugger.enable");
  void inspector.post("Debugger.pause");
  const frames: Reply[] = (await paused)?.callFrames ?? [];
  // Turning the debugger off resumes the process, and drops a pause that is still to come.
  await inspector.post("Debugger.disable");
  return frames.slice(0, FRAMES).map((
    { functionName, location: { scriptId, lineNumber, columnNumber } },
  ) =>
    oneLine(
      `    at ${functionName || "<anonymous>"} (${inspector.scripts.get(scriptId)}:${
        lineNumber + 1
      }:${columnNumber + 1})`,
    )
  );
}

async function checkAwake({ pid, runtime }: Target, inspector: RemoteInspector): Promise<void> {
  if (
    await inspector.evaluate("new Promise((resolve) => setTimeout(resolve, 0, true))", true, STUCK)
  ) return;
  const frames = runtime === "node" ? await stackOf(inspector) : [];
  if (frames.length) await write("stdout", `Process ${pid} is stuck here:\n${frames.join("\n")}\n`);
  const more = frames.length
    ? "It has been resumed."
    : runtime === "node"
    ? "It is in a native call."
    : "Deno cannot show where.";
  throw new PryemError("timeout", `No session: the event loop of ${pid} stands still. ${more}`);
}

function loader(runtime: Target["runtime"], folder: string, options: AttachOptions): string {
  const text = JSON.stringify;
  const start = `.then(({ attach }) => attach(${text(options)}))`;
  if (runtime === "node") return `require(${text(join(folder, "load.cjs"))})()${start}`;
  // Deno would stop the service to ask at its terminal.
  const lacking = `${text(grants(dirname(folder)))}
    .filter(([wanted]) => Deno.permissions.querySync(wanted).state !== "granted")
    .map(([, flag]) => flag).join(" ")`;
  return `((flags) => flags
    ? Promise.reject(new Error("the process must be started with " + flags))
    : import(${text(pathToFileURL(join(folder, "attached.js")).href)})${start})(${lacking})`;
}

export async function attachCommand(
  pid: number,
  flags: Flags & { audit?: string },
  payload: Payload,
): Promise<number> {
  const target = new Target(pid);
  const folder = await unpack(payload);
  const audit = flags.audit ?? process.env.PRYEMAUDIT;
  const options = {
    user: flags.user ?? systemUser(),
    password: randomHex(32),
    audit: audit ? resolve(audit) : undefined,
  };
  // Ctrl-C must not leave the inspector open.
  const attached = new AbortController(), signal = interruption(attached.signal);
  const opened = await openInspector(target), { inspector } = opened;
  let url;
  try {
    await abortable(checkAwake(target, inspector), signal);
    url = await abortable(
      inspector.evaluate(loader(target.runtime, folder, options), true, 15_000),
      signal,
    );
  } finally {
    await closeInspector(target, opened);
    attached.abort();
  }
  if (typeof url !== "string") {
    throw new PryemError("connect", `Process ${pid} did not start the console.`);
  }
  const { user, password } = options;
  return await connectCommand(url.replace("//", `//:${password}@`), { ...flags, user });
}
