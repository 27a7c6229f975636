import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import process from "node:process";

const WINDOWS = process.platform === "win32";

/** Starts a shell command as the leader of a process group of its own. */
export function spawnGroup(command: string): ChildProcessWithoutNullStreams {
  return WINDOWS
    ? spawn(command, { shell: true, windowsHide: true })
    : spawn("/bin/sh", ["-c", command], { detached: true });
}

/** Signals the command and all that it has started. */
export function signalGroup(pid: number | undefined, signal: "SIGTERM" | "SIGKILL"): void {
  if (!pid) return;
  try {
    if (WINDOWS) spawn("taskkill", ["/pid", `${pid}`, "/t", "/f"]).on("error", () => {});
    else process.kill(-pid, signal);
  } catch {
    // All of them have ended.
  }
}
