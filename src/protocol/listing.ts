import { PryemError } from "../errors.ts";
import { type Fields, optional, required, strings } from "./messages.ts";

/** A server, as the broker lists it. */
export interface Listing {
  /** Unique at the broker. */
  id: string;
  /** Shared by the replicas of one service. */
  name: string;
  /** Where it can be reached directly. Empty if only through the broker. */
  urls: string[];
  /** The machine's name. */
  host: string;
  /** The process id on that machine. */
  pid: number;
  /** Such as `deno 2.9.6`. */
  runtime: string;
  /** Whether it always uses TLS. */
  tls: boolean;
  /** What the service says of itself, as of its last heartbeat. */
  details: Record<string, unknown>;
  /** Its metrics, as of its last heartbeat. */
  metrics: Record<string, unknown>;
}

export const MAX_NAME = 200;

/** A peer's listing, with known fields of the right kinds alone. */
export function readListing(fields: Fields): Listing {
  const id = required(fields, "id", "string");
  const name = required(fields, "name", "string");
  if (!id || id.length > MAX_NAME || name.length > MAX_NAME) {
    throw new PryemError("protocol", `An id or a name has 1 to ${MAX_NAME} characters.`);
  }
  return {
    id,
    name,
    urls: strings(fields, "urls"),
    host: optional(fields, "host", "string") ?? "",
    pid: optional(fields, "pid", "number") ?? 0,
    runtime: optional(fields, "runtime", "string") ?? "",
    tls: optional(fields, "tls", "boolean") ?? false,
    details: optional(fields, "details", "map") ?? {},
    metrics: optional(fields, "metrics", "map") ?? {},
  };
}
