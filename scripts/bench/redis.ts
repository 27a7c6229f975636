// A Redis of the benchmark's own.
import { createInterface } from "node:readline";
import { freePort, type Stage } from "./stage.ts";

/** Starts a `redis-server` on loopback that saves nothing and ends with the stage. */
export async function startRedis({ start, home }: Stage): Promise<{ pid: number; url: string }> {
  const port = String(await freePort());
  const child = start(
    ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", home],
  );
  for await (const line of createInterface({ input: child.stdout })) {
    if (!line.includes("Ready to accept connections")) continue;
    child.stdout.resume();
    return { pid: child.pid!, url: `redis://127.0.0.1:${port}` };
  }
  throw new Error("redis-server has ended early.");
}
