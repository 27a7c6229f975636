import process from "node:process";
import { claimProgram, HELPER_ARGUMENT } from "../runtime/executable.ts";
import { report } from "./io.ts";
import { run } from "./program/mod.ts";

/** Runs the command line and exits with its status. */
export async function main(): Promise<void> {
  // An executable has no other file to run as the sandbox's helper.
  if (process.argv[2] === HELPER_ARGUMENT) return void await import("../server/sandbox_entry.ts");
  claimProgram();
  const status = await run(process.argv.slice(2)).catch(report);
  process.exit(status);
}
