/** What a TARGET stands for: servers at a broker, or the one server at an address. */
import { type OpenOptions, openPromptly } from "../client/connect.ts";
import { fetchListings } from "../client/directory.ts";
import type { Listing } from "../protocol/listing.ts";
import { isAddress, parseAddress } from "../transport/address.ts";

export interface Source {
  /** The target without its credentials. */
  label?: string;
  /** The address of a server that is not found through a broker. */
  address?: string;
  list(onPartial: (note: string) => unknown): Promise<Listing[]>;
}

/** `reach` has the options that reach the source's servers. */
export function sourceOf<T extends OpenOptions>(
  target: string | undefined,
  options: T,
): { source: Source; reach: T } {
  if (target === undefined || !isAddress(target)) {
    const list: Source["list"] = (onPartial) => fetchListings({ ...options, onPartial }, target);
    return { source: { label: target, list }, reach: options };
  }
  const address = parseAddress(target);
  if (address.server) {
    // The URL's credentials are for the servers, and never reach the broker.
    const { user = address.user, password = address.password } = options;
    const reach = { ...options, user, password, broker: address.url, proxy: true };
    const list: Source["list"] = (onPartial) =>
      fetchListings({ ...reach, onPartial }, address.server);
    return { source: { label: address.server, list }, reach };
  }
  // Only a login tells who is there, so that is done once.
  let known: Listing | undefined;
  async function list(): Promise<Listing[]> {
    if (!known) {
      const session = await openPromptly(target!, options);
      known = session.server;
      await session.close();
    }
    return [known];
  }
  return { source: { label: address.url, address: target, list }, reach: options };
}
