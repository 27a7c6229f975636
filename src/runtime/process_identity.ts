/** Tells one process from a later one with its id, as far as the system and the permissions allow. */
import { readFileSync, readlinkSync } from "node:fs";
import process from "node:process";
import { permitted } from "./permissions.ts";

function fromProc<T>(read: () => T): T | undefined {
  try {
    const allowed = process.platform === "linux" && permitted({ name: "read", path: "/proc" });
    return allowed ? read() : undefined;
  } catch {
    return undefined;
  }
}

/** Equal for processes that mean the same by a process id and by a loopback port. */
export function processSpace(): string | undefined {
  return fromProc(() => {
    // A /proc that was mounted for another namespace counts processes differently.
    if (readlinkSync("/proc/self") !== String(process.pid)) return undefined;
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
    return `${boot} ${readlinkSync("/proc/self/ns/pid")} ${readlinkSync("/proc/self/ns/net")}`;
  });
}

/** When a process started, in the system's ticks, or "ended" while it waits to be reaped. */
export function startOf(pid: number): string | undefined {
  return fromProc(() => {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    // The program's name comes before these, and may hold anything.
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? "ended" : fields[19];
  });
}

/** Whether it is certain that this user has no process with that id. */
export function isGone(pid: number): boolean {
  try {
    if (permitted({ name: "run" })) process.kill(pid, 0);
    return false;
  } catch (error) {
    return ["ESRCH", "EPERM"].includes((error as { code: string }).code);
  }
}
