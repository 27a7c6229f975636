/** `pryem [URL]`. */
import process from "node:process";
import { logIn } from "../../auth/client/login.ts";
import { recalling } from "../../client/asking.ts";
import { aboutOf, open, sessionOver } from "../../client/connect.ts";
import { promptly } from "../../client/deadline.ts";
import { lookUpAll } from "../../client/directory.ts";
import { theOne } from "../../client/match.ts";
import { PryemError, UsageError } from "../../errors.ts";
import { timing } from "../../settings.ts";
import { brokerAddresses, isAddress, parseAddress } from "../../transport/address.ts";
import { connectCommand, runSession } from "./connect.ts";
import { connectOptions, type Flags, type TableFlags } from "../program/flags.ts";
import { interruptible } from "../terminal/io.ts";
import { listCommand } from "./list.ts";
import { arrange } from "../views/servers.ts";
import { Menu } from "../views/menu.ts";

interface MenuFlags extends Omit<TableFlags, "proxy"> {
  connect?: string;
  proxy?: string;
  proxyByDefault?: boolean;
}

/** A session if the URL is a server's, and nothing if it is a broker's. */
async function probe(url: string, flags: Flags, signal: AbortSignal) {
  const address = parseAddress(url, brokerAddresses("localhost")[0].port);
  const found = await promptly(connectOptions(flags, signal), (options) =>
    logIn(address, {
      ...options,
      // A broker's password serves again for the listing.
      ask: recalling(options.ask, address.url),
      timeout: timing().handshake,
      about: aboutOf(flags),
    }));
  if (found.realm === "server") return sessionOver(found, flags);
  found.channel.wire.end();
}

/** `-c` and `-p`. The table's filters narrow what the name matches. */
function connectTo(name: string, flags: TableFlags): Promise<number> {
  if (isAddress(name)) return connectCommand(name, flags);
  const opening = (signal: AbortSignal) =>
    promptly(connectOptions(flags, signal), async (options) => {
      const found = arrange(await lookUpAll(name, options), flags);
      if (found.length) return await open(theOne(found, name), options);
      throw new PryemError("connect", `No server called "${name}" passes the filters.`);
    });
  return runSession(opening, name, flags);
}

export async function menuCommand(url: string | undefined, given: MenuFlags): Promise<number> {
  const name = given.connect ?? given.proxy;
  const proxy = given.proxy !== undefined || given.proxyByDefault;
  const flags: TableFlags = { ...given, proxy: proxy || undefined };
  if (name === "") throw new UsageError("Give -c or -p the name or id of a server.");
  if (url !== undefined) {
    if (parseAddress(url).server) return await connectCommand(url, flags);
    if (flags.broker) throw new UsageError("Give a URL or --broker, not both.");
    const surelyBroker = (name ?? flags.brokerCa ?? flags.brokerFingerprint) !== undefined;
    const session = !surelyBroker && await interruptible((signal) => probe(url, flags, signal));
    if (session) return await runSession(() => Promise.resolve(session), url, flags);
    flags.broker = [url];
  }
  if (name !== undefined) return await connectTo(name, flags);
  if (!process.stdin.isTTY || !process.stdout.isTTY) return await listCommand(flags);
  return await new Menu(flags).run();
}
