/** Replicas of the shop, each in a process of its own so that each has its own vitals. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { startBroker } from "../../broker/broker.ts";
import { messageOf, UsageError } from "../../errors.ts";
import { ownCommand } from "../../runtime/executable.ts";
import { type Replica, startDemo } from "./service.ts";

const REGIONS = ["eu-west", "eu-west", "us-east", "us-east"];
const SICK = 2;

/** The user's other settings are for real services: an audit log, a public URL, a broker. */
function environment(): Record<string, string | undefined> {
  const kept = Object.entries(process.env)
    .filter(([name]) => !/^PRYEM(?!(HOME|TOKEN|BROKERTOKEN)$)/.test(name));
  return { ...Object.fromEntries(kept), PRYEMHBSEND: "1" };
}

function startReplica(replica: Replica): { ready: Promise<void>; stop(): Promise<void> } {
  const [program, ...args] = [...ownCommand(), "demo", "--replica", JSON.stringify(replica)];
  const child = spawn(program, args, { env: environment(), windowsHide: true });
  let said = "";
  child.stderr.setEncoding("utf8").on("data", (text) => said = (said + text).slice(-2000));
  child.stdin.on("error", () => {});
  const ended = once(child, "close").then(() => said.trim() || "it has ended", messageOf);
  return {
    ready: new Promise((resolve, reject) => {
      child.stdout.on("data", () => resolve());
      ended.then((why) => reject(new UsageError(`Cannot start the demo's ${replica.id}: ${why}`)));
    }),
    async stop(): Promise<void> {
      // It has nothing to save, and the user may have left it in an endless loop.
      child.kill("SIGKILL");
      await ended;
    },
  };
}

/** Starts a broker on loopback, and the replicas that register with it. One of them is sick. */
export async function startFleet(): Promise<{ broker: string; close(): Promise<void> }> {
  const broker = await startBroker({ host: "127.0.0.1", port: 0, store: "memory", logger: false });
  const replicas = REGIONS.map((region, at) =>
    startReplica({ id: `shop-${at + 1}`, region, sick: at === SICK, broker: broker.url })
  );
  async function close(): Promise<void> {
    await Promise.all(replicas.map(({ stop }) => stop()));
    await broker.close();
  }
  try {
    await Promise.all(replicas.map(({ ready }) => ready));
  } catch (error) {
    await close();
    throw error;
  }
  return { broker: broker.url, close };
}

/** A replica's process. It serves until its stdin ends, as that does however the demo has ended. */
export async function runReplica(replica: Replica): Promise<void> {
  await startDemo(replica);
  console.log("ready");
  await once(process.stdin.resume(), "end");
}
