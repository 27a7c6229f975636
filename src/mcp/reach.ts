/** Which servers an agent may reach, and as whom. */
import { type ConnectOptions, openPromptly } from "../client/connect.ts";
import type { Connection } from "../client/session.ts";
import { UsageError } from "../errors.ts";
import { isAddress, parseAddress } from "../transport/address.ts";

/** In ms. */
const TO_CONNECT = 10_000;

/** The addresses that the user gave, by the form that an agent sees: without credentials. */
export function addressBook(urls: string[]): Map<string, string> {
  return new Map(urls.map((given) => {
    if (!isAddress(given)) {
      throw new UsageError("--server takes a URL or host:port. The broker's servers need no flag.");
    }
    const { url, server } = parseAddress(given);
    return [server ? `${url.replace(/\/$/, "")}/${server}` : url, given];
  }));
}

/** The way to the servers for one tool call. */
export class Reach {
  /** With the call's reason and signal, and `readOnly` unless the tool is destructive. */
  readonly options: ConnectOptions;
  readonly addresses: ReadonlyMap<string, string>;

  constructor(options: ConnectOptions, addresses: ReadonlyMap<string, string>) {
    this.options = { ...options, timeout: TO_CONNECT };
    this.addresses = addresses;
  }

  /** Text that an agent has read could otherwise send the user's login to any address. */
  resolve(target: string): string {
    const known = isAddress(target) ? this.addresses.get(target) : target;
    if (known !== undefined) return known;
    throw new UsageError(
      "Give a name, an id or an address from list_servers. Any other address must be allowed " +
        `by the user, with "pryem mcp --server URL".`,
    );
  }

  /** A session lasts for one call, so that each of its audit records has that call's reason. */
  async session<T>(target: string, job: (session: Connection) => Promise<T>): Promise<T> {
    const session = await openPromptly(this.resolve(target), this.options);
    try {
      return await job(session);
    } finally {
      await session.close();
    }
  }
}
