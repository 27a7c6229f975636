/**
 * The main module of the helper and of its Worker. The host imports it only to learn its URL, and
 * only dynamically, so that a build gives it a file of its own.
 */
import process from "node:process";
import { HELPER_ARGUMENT } from "../../runtime/executable.ts";
import { packed } from "../../runtime/packed.ts";
import { isSandboxWorker } from "../../runtime/worker.ts";
import { runHelper } from "./main.ts";

export const url: string | undefined = import.meta.url;

if (isSandboxWorker()) void import("./worker.ts").then(({ runWorker }) => runWorker());
else if (process.argv.at(-2) === HELPER_ARGUMENT) {
  runHelper(packed ? { text: packed.program("sandbox") } : { url }, Number(process.argv.at(-1)));
}
