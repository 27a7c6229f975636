/** The TCP ports on which this process listens. */
import { Buffer } from "node:buffer";
import { open, readdir, readlink } from "node:fs/promises";
import process from "node:process";
import { permitted } from "./permissions.ts";

/** Listeners are opened early and listed first, and a busy service has a great many sockets. */
const MOST_DESCRIPTORS = 256;
const MOST_BYTES = 64 * 1024;
const LISTEN = "0A";

async function startOf(path: string): Promise<string> {
  const file = await open(path).catch(() => undefined);
  try {
    let text = "";
    // The kernel gives a page at a time.
    while (file && text.length < MOST_BYTES) {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(4096));
      if (!bytesRead) break;
      text += buffer.toString("latin1", 0, bytesRead);
    }
    return text;
  } finally {
    await file?.close();
  }
}

async function fromProc(): Promise<number[]> {
  const lowest = (await readdir("/proc/self/fd")).sort((a, b) => +a - +b).slice(
    0,
    MOST_DESCRIPTORS,
  );
  const held = await Promise.all(
    lowest.map((fd) => readlink(`/proc/self/fd/${fd}`).catch(() => "")),
  );
  const tables = await Promise.all(
    ["tcp", "tcp6"].map((name) => startOf(`/proc/self/net/${name}`)),
  );
  return tables.join("\n").split("\n").map((row) => row.trim().split(/\s+/))
    .filter((row) => row[3] === LISTEN && held.includes(`socket:[${row[9]}]`))
    .map((row) => Number.parseInt(row[1].split(":")[1], 16));
}

function fromHandles(): number[] {
  const handles = Reflect.get(process, "_getActiveHandles")?.() ?? [];
  return handles.flatMap((each: { listening?: boolean; address(): { port?: number } }) =>
    each.listening && each.address()?.port || []
  );
}

let latest: { at: number; ports: Promise<number[]> } | undefined;

/** In ascending order. Empty where the system does not tell. */
export function listeningPorts(): Promise<number[]> {
  // A script may open a session many times a second.
  if (!latest || Date.now() - latest.at > 2000) {
    latest = { at: Date.now(), ports: find().catch(() => []) };
  }
  return latest.ports;
}

async function find(): Promise<number[]> {
  const readable = process.platform === "linux" && permitted({ name: "read", path: "/proc" });
  const ports = readable ? await fromProc().catch(fromHandles) : fromHandles();
  return [...new Set(ports)].sort((a, b) => a - b);
}
