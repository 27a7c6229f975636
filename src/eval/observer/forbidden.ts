import { PryemError } from "../../errors.ts";
import { oneLine } from "../../text/safe.ts";

/** The error for what the role forbids. `what` completes "An observer cannot". */
export function forbidden(what: string): PryemError {
  return new PryemError("auth", `An observer cannot ${oneLine(what, 300)}.`);
}
