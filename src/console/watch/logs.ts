import { UsageError } from "../../errors.ts";
import type { Watch } from "./options.ts";

export const watchLogs: Watch = () => {
  throw new UsageError("This server cannot follow its logs.");
};
