import { toJson } from "../../protocol/data/json.ts";
import type { Listing } from "../../protocol/listing.ts";
import type { Fields } from "../../protocol/messages.ts";
import type { SessionHost } from "../service.ts";
import { describe } from "./describe.ts";

/** What a server says of itself, whatever its details hold. An idle one loads this only if it must. */
export function listingOf(service: SessionHost, vitals: Fields = {}): Listing {
  return describe(service, vitals, toJson)!;
}
