import process from "node:process";
import { startBroker } from "../broker/broker.ts";
import type { Flags } from "./flags.ts";

/** `pryem broker`: runs until it is told to stop. */
export async function brokerCommand({ host, port }: Flags): Promise<number> {
  const stopped = new Promise((resolve) => process.on("SIGINT", resolve).on("SIGTERM", resolve));
  const broker = await startBroker({ host, port });
  await stopped;
  await broker.close();
  return 0;
}
