// `deno task test [FILE…] [FLAGS of deno test]`: runs the tests and ends with one line of totals.
// `deno task test:slow` passes `--slow`, for the suites in tests/slow/, which are otherwise left out.
import { spawn } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { stripVTControlCharacters } from "node:util";
import { ROOT } from "./tools.ts";

/** The totals in the last summary of `deno test`, such as `ok | 3 passed (2 steps) | 0 failed`. */
function totals(output: string): { passed: number; failed: number; skipped: number } {
  const summaries = stripVTControlCharacters(output).match(/^(ok|FAILED) \| \d+ passed.*$/gm);
  const count = (word: string) => Number(summaries?.at(-1)?.match(`(\\d+) ${word}`)?.[1] ?? 0);
  return { passed: count("passed"), failed: count("failed"), skipped: count("ignored") };
}

const SLOW = join(ROOT, "tests", "slow");

/** The arguments of `deno test` that choose its files. A slow test that is named always runs. */
function selection(args: string[], slow: boolean): string[] {
  const paths = args.filter((arg) => existsSync(arg) || /_test\.js$/.test(arg));
  if (slow) return paths.length ? [] : [SLOW];
  if (paths.some((path) => resolve(path).startsWith(SLOW))) return [];
  return [`--ignore=${SLOW},${join(ROOT, "build")}`, ...paths.length ? [] : [join(ROOT, "tests")]];
}

const slow = process.argv.includes("--slow");
const args = process.argv.slice(2).filter((arg) => arg !== "--slow");
const builds = mkdtempSync(join(tmpdir(), "pryem-builds-"));
const runner = spawn(
  Deno.execPath(),
  ["test", "-A", "--no-check", "--parallel", ...selection(args, slow), ...args],
  {
    stdio: ["ignore", "pipe", "inherit"],
    env: {
      ...process.env,
      ...(process.stdout.isTTY ? {} : { NO_COLOR: "1" }),
      PRYEM_TEST_BUILDS: builds,
    },
  },
);
for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => runner.kill(signal));

let tail = "";
runner.stdout.setEncoding("utf8").on("data", (text) => {
  tail = (tail + text).slice(-8192);
  process.stdout.write(text);
});
const status = await new Promise((resolve) => runner.on("close", resolve));
rmSync(builds, { recursive: true, force: true });

let { passed, failed, skipped } = totals(tail);
// A run that broke before or between tests (a missing module, a signal) is itself one failure.
if (status !== 0) failed ||= 1;
if (passed + failed + skipped === 0) console.log("No test matched.");
console.log(`${passed} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ""}`);
process.exitCode = failed > 0 || passed + skipped === 0 ? 1 : 0;
