import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { freePort, start } from "./processes.js";

/** The options of a test that calls `startRedis`. */
export const NEEDS_REDIS = { needs: ["redis-server", "redis-cli"] };

/**
 * Starts a redis-server on loopback that saves nothing and ends with the test. It has `url`,
 * `port`, `kill(signal)`, `start()` (again, empty, on the same port) and `cli(...words)`.
 */
export async function startRedis(t, ...settings) {
  const port = String(await freePort());
  const command = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""];
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      const server = await start(t, [...command, ...settings]);
      await server.sees(/Ready to accept connections/);
      redis.kill = server.kill;
    },
    async cli(...words) {
      return (await promisify(execFile)("redis-cli", ["-p", port, ...words])).stdout.trim();
    },
  };
  await redis.start();
  return redis;
}
