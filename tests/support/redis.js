import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { freePort, start } from "./processes.js";
import { eventually } from "./wait.js";

/** The options of a test that calls `startRedis`. */
export const NEEDS_REDIS = { needs: ["redis-server", "redis-cli"] };

async function cli(port, words) {
  return (await promisify(execFile)("redis-cli", ["-p", port, ...words])).stdout.trim();
}

const synced = (replica) =>
  eventually(async () => /master_link_status:up/.test(await replica.cli("INFO", "replication")));

/**
 * Starts a redis-server on loopback that saves nothing and ends with the test. It has `url`,
 * `port`, `kill(signal)`, `start()` (again, empty, on the same port) and `cli(...words)`.
 */
export async function startRedis(t, ...settings) {
  const port = String(await freePort());
  const command = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""];
  command.push("--dbfilename", `${port}.rdb`, "--repl-diskless-sync-delay", "0");
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      const server = await start(t, [...command, ...settings]);
      await server.sees(/Ready to accept connections/);
      redis.kill = server.kill;
    },
    cli: (...words) => cli(port, words),
  };
  await redis.start();
  return redis;
}

/** A primary, its replica, and three sentinels that call it "main" and have the password "watch". */
export async function startSentinels(t) {
  const primary = await startRedis(t);
  const replica = await startRedis(t, "--replicaof", "127.0.0.1", primary.port);
  await synced(replica);
  const sentinels = await Promise.all([0, 1, 2].map(async () => {
    const port = String(await freePort()), file = join(t.dir, `sentinel-${port}.conf`);
    writeFileSync(
      file,
      `bind 127.0.0.1\nport ${port}\nrequirepass watch
      sentinel monitor main 127.0.0.1 ${primary.port} 2
      sentinel down-after-milliseconds main 1500\nsentinel failover-timeout main 3000\n`,
    );
    const { kill, sees } = await start(t, ["redis-server", file, "--sentinel"]);
    await Promise.all([sees(/\+slave/), sees(/\+sentinel[^]*\+sentinel/)]);
    return { port, kill, cli: (...words) => cli(port, ["-a", "watch", ...words]) };
  }));
  return { primary, replica, sentinels };
}

/** Three primaries. The first has the slot of `key`, and `replica` follows it. */
export async function startCluster(t, key, ...settings) {
  const nodes = await Promise.all([0, 1, 2, 3].map(async (n) => {
    const bus = String(await freePort());
    const node = await startRedis(
      t,
      ...["--cluster-enabled", "yes", "--cluster-config-file", `nodes-${n}.conf`],
      ...["--cluster-port", bus, "--cluster-node-timeout", "1500", ...settings],
      ...["--cluster-replica-validity-factor", "0", "--repl-ping-replica-period", "1"],
    );
    await node.cli("CLUSTER", "SET-CONFIG-EPOCH", String(n + 1));
    return Object.assign(node, { bus, id: await node.cli("CLUSTER", "MYID") });
  }));
  const [first, , , replica] = nodes, slot = Number(await first.cli("CLUSTER", "KEYSLOT", key));
  const ranges = [[slot, slot + 1], [0, slot - 1], [slot + 2, 16383]];
  for (const [n, range] of ranges.entries()) {
    await nodes[n].cli("CLUSTER", "ADDSLOTSRANGE", ...range.map(String));
  }
  for (const [n, node] of nodes.entries()) {
    for (const { port, bus } of nodes.slice(0, n)) {
      await node.cli("CLUSTER", "MEET", "127.0.0.1", port, bus);
    }
  }
  await eventually(async () => await replica.cli("CLUSTER", "REPLICATE", first.id) === "OK");
  await synced(replica);
  for (const node of nodes) {
    await eventually(async () =>
      /cluster_state:ok/.test(await node.cli("CLUSTER", "INFO")) &&
      (await node.cli("CLUSTER", "SLOTS")).includes(replica.id)
    );
  }
  return { primaries: nodes.slice(0, 3), replica, slot: String(slot) };
}
