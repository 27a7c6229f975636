import { UsageError } from "../protocol/errors.ts";
import type { Log } from "../protocol/log.ts";
import type { Store, StoreEvents } from "./store.ts";

export function openRedisStore(_url: string, _events: StoreEvents, _log: Log): Promise<Store> {
  throw new UsageError("This build has no Redis store.");
}
