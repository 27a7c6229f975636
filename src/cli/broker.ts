import process from "node:process";
import { type BrokerOptions, startBroker } from "../broker/broker.ts";
import { UsageError } from "../protocol/errors.ts";
import type { Flags } from "./flags.ts";

function optionsFrom(flags: Flags): BrokerOptions {
  const { host, port, store, tls, cert, key, ca, authorizedKeys, origin, insecure } = flags;
  const files = (cert ?? key ?? ca) !== undefined;
  if (files && tls === false) {
    throw new UsageError("--no-tls cannot go with --cert, --key or --ca.");
  }
  if ((cert === undefined) !== (key === undefined)) {
    throw new UsageError("Give --cert and --key together.");
  }
  return {
    host,
    port,
    store,
    insecure,
    origins: origin,
    tls: files ? { cert, key, ca } : tls,
    auth: authorizedKeys === undefined ? undefined : { authorizedKeys },
  };
}

/** `pryem broker`: runs until it is told to stop. */
export async function brokerCommand(flags: Flags): Promise<number> {
  const stopped = new Promise((resolve) => process.on("SIGINT", resolve).on("SIGTERM", resolve));
  const broker = await startBroker(optionsFrom(flags)).catch((error) => {
    if (!(error instanceof UsageError)) throw error;
    // The library names its options, and this user has flags.
    throw new UsageError(
      error.message.replace("tls: false", "--no-tls").replace("insecure: true", "--insecure"),
    );
  });
  await stopped;
  await broker.close();
  return 0;
}
