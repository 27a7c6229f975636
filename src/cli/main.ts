import process from "node:process";
import { report } from "./io.ts";
import { run } from "./program.ts";

/** Runs the command line and exits with its status. */
export async function main(): Promise<never> {
  const status = await run(process.argv.slice(2)).catch(report);
  process.exit(status);
}
