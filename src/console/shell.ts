import process from "node:process";
import type { Readable } from "node:stream";
import { messageOf, PryemError, UsageError } from "../errors.ts";
import { hold } from "../runtime/timers.ts";
import { enforcer, permitted } from "../runtime/permissions.ts";
import { signalGroup, spawnGroup } from "../runtime/process_group.ts";
import type { BuiltinContext } from "./command.ts";

/** How long a command has to end by itself before it is killed. */
const GRACE = 300;
const MAX_UNREAD_INPUT = 1024 * 1024;

/** Reads no faster than the client does. */
async function relay(context: BuiltinContext, source: Readable, stream: string): Promise<void> {
  for await (const text of source.setEncoding("utf8")) {
    if (context.signal.aborted) return;
    context.send("output", { stream, text });
    await context.drained();
  }
}

/** `.cmd`. Gives its exit status, and a line that tells of it. */
export async function runShell(
  context: BuiltinContext,
  command: string,
): Promise<{ text: string; status: number }> {
  const { host: { shell, me }, signal } = context;
  context.log(
    `${me.user} (${me.address}) ${shell ? "runs" : "was refused"} a shell command: ${command}`,
  );
  if (!shell) throw new PryemError("unsupported", "shell commands are not allowed by this server");
  if (!command) throw new UsageError("Give a command after the dot, as in .uptime");
  if (!permitted({ name: "run" }) || !permitted({ name: "env" })) {
    const flags = enforcer === "Node" ? "--allow-child-process" : "--allow-run and --allow-env";
    throw new UsageError(`For shell commands, ${enforcer} needs ${flags}.`);
  }
  signal.throwIfAborted();
  const child = spawnGroup(command);
  const kill = () => signalGroup(child.pid, "SIGKILL");
  const stop = () => {
    signalGroup(child.pid, "SIGTERM");
    hold(GRACE, () => {
      kill();
      // Something that has left the group may still hold them open.
      for (const pipe of child.stdio) pipe?.destroy();
    });
  };
  const ended = new Promise<[number | null, string | null]>((resolve, reject) => {
    child.on("error", reject).on("exit", (code, by) => resolve([code, by]));
  });
  signal.addEventListener("abort", stop);
  process.on("exit", kill);
  try {
    child.stdin.on("error", () => {});
    context.onFrame(({ op, text, end }) => {
      if (op !== "stdin" || !child.stdin.writable) return;
      if (child.stdin.writableLength > MAX_UNREAD_INPUT) {
        context.write("[input dropped: the command is not reading it]\n");
      } else if (typeof text === "string") child.stdin.write(text);
      if (end === true) child.stdin.end();
    });
    context.send("stdin", {});
    const [[status, by]] = await Promise.all([
      ended,
      relay(context, child.stdout, "stdout"),
      relay(context, child.stderr, "stderr"),
    ]);
    return {
      text: status === null ? `ended by ${by}` : `exit status ${status}`,
      status: status ?? 128,
    };
  } catch (error) {
    throw new PryemError("unsupported", `Cannot run a shell: ${messageOf(error)}`);
  } finally {
    signal.removeEventListener("abort", stop);
    process.off("exit", kill);
    child.stdin?.destroy();
  }
}
