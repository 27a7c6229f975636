/** Tells one process from a later one with its id, as far as the system and the permissions allow. */
import { builtin } from "./builtin.ts";
import { deno } from "./deno.ts";
import { files } from "./files.ts";
import { permitted } from "./permissions.ts";
import { platform } from "./runtime.ts";
import { pid as ownPid } from "./system.ts";

const { readLinkSync } = files;
const textOf = (path: string) => new TextDecoder().decode(files.readSync(path));

function fromProc<T>(read: () => T): T | undefined {
  try {
    const allowed = platform === "linux" && permitted({ name: "read", path: "/proc" });
    return allowed ? read() : undefined;
  } catch {
    return undefined;
  }
}

/** Equal for processes that mean the same by a process id and by a loopback port. */
export function processSpace(): string | undefined {
  return fromProc(() => {
    // A /proc that was mounted for another namespace counts processes differently.
    if (readLinkSync("/proc/self") !== String(ownPid)) return undefined;
    const boot = textOf("/proc/sys/kernel/random/boot_id").trim();
    return `${boot} ${readLinkSync("/proc/self/ns/pid")} ${readLinkSync("/proc/self/ns/net")}`;
  });
}

/** When a process started, in the system's ticks, or "ended" while it waits to be reaped. */
export function startOf(pid: number): string | undefined {
  return fromProc(() => {
    const stat = textOf(`/proc/${pid}/stat`);
    // The program's name comes before these, and may hold anything.
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? "ended" : fields[19];
  });
}

/** Whether it is certain that this user has no process with that id. */
export function isGone(pid: number): boolean {
  try {
    if (permitted({ name: "run" })) (deno ?? builtin("node:process")).kill(pid, 0);
    return false;
  } catch (error) {
    // Deno has the code at the start of the message.
    const { code, message } = error as { code?: string; message: string };
    return /^(ESRCH|EPERM)\b/.test(code ?? message);
  }
}
