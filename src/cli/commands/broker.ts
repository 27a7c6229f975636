import process from "node:process";
import { type BrokerOptions, startBroker } from "../../broker/broker.ts";
import { UsageError } from "../../errors.ts";
import type { Flags } from "../program/flags.ts";

/** The library's messages name its options, and this user has flags. */
const FLAGS = {
  "tls: false": "--no-tls",
  "insecure: true": "--insecure",
  '"tls.cert"': "--cert",
  '"tls.key"': "--key",
  '"tls.ca"': "--ca",
  '"auth.authorizedKeys"': "--authorized-keys",
  '"auth.oidc.issuer"': "--oidc-issuer",
  '"auth.oidc.audience"': "--oidc-audience",
  'Each of "origins"': "--origin",
};

function authFrom({ authorizedKeys, oidcIssuer: issuer, oidcAudience: audience }: Flags) {
  const forServices = authorizedKeys === undefined || { authorizedKeys };
  if (issuer === undefined && audience === undefined) return forServices;
  if (issuer === undefined || audience === undefined) {
    throw new UsageError("Give --oidc-issuer and --oidc-audience together.");
  }
  return [{ oidc: { issuer, audience } }, forServices];
}

function optionsFrom(flags: Flags): BrokerOptions {
  const { host, port, store, tls, cert, key, ca, origin, insecure } = flags;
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
    auth: authFrom(flags),
  };
}

/** `pryem broker`: runs until it is told to stop. */
export async function brokerCommand(flags: Flags): Promise<number> {
  const stopped = new Promise((resolve) => process.on("SIGINT", resolve).on("SIGTERM", resolve));
  const broker = await startBroker(optionsFrom(flags)).catch((error) => {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(
      Object.entries(FLAGS).reduce(
        (text, [option, flag]) => text.replaceAll(option, flag),
        error.message,
      ),
    );
  });
  await stopped;
  await broker.close();
  return 0;
}
