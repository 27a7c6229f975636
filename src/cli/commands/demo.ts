import { UsageError } from "../../errors.ts";
import type { Assets } from "../../web/api.ts";
import { connectCommand } from "./connect.ts";
import type { Flags } from "../program/flags.ts";
import { runReplica, startFleet } from "../demo/fleet.ts";
import { startDemo } from "../demo/service.ts";
import { write } from "../terminal/io.ts";

interface DemoFlags extends Flags {
  web?: boolean;
  open?: boolean;
  /** Hidden: makes this process the replica that the JSON describes. */
  replica?: string;
}

const WEB_HINTS =
  `Replicas of a small shop are serving under their own traffic, and one is sick. Try:
  1. Find it in the table, by its CPU, delay and errors.
  2. Open it and take a CPU profile: rankProducts runs on every request for recommendations.
  3. Repair it in its console, and watch it recover:  recommender.useCache = true

`;

async function inBrowser(flags: DemoFlags, assets: () => Promise<Assets>): Promise<number> {
  const { webCommand } = await import("./web.ts");
  const fleet = await startFleet();
  try {
    await write("stderr", WEB_HINTS);
    return await webCommand(undefined, { ...flags, broker: [fleet.broker] }, assets);
  } finally {
    await fleet.close();
  }
}

async function inTerminal(flags: Flags): Promise<number> {
  const demo = await startDemo();
  try {
    const hints = (flags.sandbox ? demo.sandboxHints : demo.hints).map((hint) => `  ${hint}\n`)
      .join("");
    const preface =
      `A small shop is serving ${demo.httpUrl} under its own traffic. Try:\n${hints}\n`;
    return await connectCommand(demo.url, flags, preface);
  } finally {
    await demo.close();
  }
}

/** `pryem demo`. */
export async function demoCommand(
  flags: DemoFlags,
  assets: () => Promise<Assets>,
): Promise<number> {
  if (flags.replica) return await runReplica(JSON.parse(flags.replica)).then(() => 0);
  if (flags.web) return await inBrowser(flags, assets);
  if (flags.port !== undefined || flags.open === false) {
    throw new UsageError("--port and --no-open are about the page. Add --web.");
  }
  return await inTerminal(flags);
}
