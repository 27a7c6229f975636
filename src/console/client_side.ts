import { PryemError } from "../errors.ts";
import type { Builtin } from "./command.ts";

/** The record of a command that needs the user's own files or terminal. */
export function clientSide(record: Omit<Builtin, "run">): Builtin {
  return {
    ...record,
    group: "Session",
    client: true,
    run() {
      const why = `${record.name} needs the pryem client: run it in "pryem connect".`;
      throw new PryemError("unsupported", why);
    },
  };
}
