import process from "node:process";
import { HELPER_ARGUMENT } from "../runtime/executable.ts";
import { claimProgram } from "../runtime/program.ts";
import type { Assets } from "../web/api.ts";
import type { Payload } from "./inject/payload.ts";
import { report } from "./terminal/io.ts";
import { run } from "./program/mod.ts";

/** Runs the command line and exits with its status. Each entry brings its `payload` and `assets`. */
export async function main(payload: Payload, assets: () => Promise<Assets>): Promise<void> {
  // An executable has no other file to run as the sandbox's helper.
  if (process.argv[2] === HELPER_ARGUMENT) {
    return void await import("../sandbox/helper/sandbox_entry.ts");
  }
  claimProgram();
  const status = await run(process.argv.slice(2), payload, assets).catch(report);
  process.exit(status);
}
