import { PryemError } from "../protocol/errors.ts";
import type { Workbench } from "./command.ts";

/** `.cmd`. Gives the line to show after its output, if any. */
export function runShell(_bench: Workbench, _command: string): Promise<string | undefined> {
  throw new PryemError("unsupported", "shell commands are not allowed by this server");
}
