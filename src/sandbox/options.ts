import { UsageError } from "../errors.ts";
import { wrong } from "../settings.ts";
import { sandboxGap } from "../runtime/confinement.ts";

/** Isolated evaluation, which a client asks for with `--sandbox` or `{ sandbox: true }`. */
export interface SandboxOptions {
  /** Names in the sandbox. Data is copied, and a function becomes an async call to the host. */
  expose?: object;
  /** Runs every request in a sandbox, and offers nothing else. */
  only?: boolean;
  /** Allows `only` on Bun and Node, where the sandbox is no security boundary. */
  insecure?: boolean;
  /** How many sandboxes may run at once. Default: 4. */
  size?: number;
  /** How many sessions may wait for one. Default: 64. */
  queue?: number;
}

export const SANDBOX_KINDS: Record<keyof SandboxOptions, string> = {
  expose: "object",
  only: "boolean",
  insecure: "boolean",
  size: "number",
  queue: "number",
};

/** All that a sandbox offers. An op or a command that is not listed here is refused. */
export const SANDBOX_OPS: string[] = ["eval", "call", "input", "complete"];
export const SANDBOX_COMMANDS: string[] =
  "ls cd nesting show-source show-doc stat wtf? hist edit load jobs help exit".split(" ");

/** Where the code lies that both the application and the sandbox load. */
export const SHARED_URL: string | undefined = import.meta.url;

export function sandboxFrom(given: SandboxOptions): Required<SandboxOptions> {
  const { expose = {}, only = false, insecure = false, size = 4, queue = 64 } = given;
  for (const [name, value, least] of [["size", size, 1], ["queue", queue, 0]] as const) {
    if (Number.isInteger(value) && value >= least) continue;
    throw wrong(`"sandbox.${name}"`, value, `a whole number from ${least}`);
  }
  if (only && sandboxGap && !insecure) {
    throw new UsageError(
      `"sandbox.only" is no security boundary here: ${sandboxGap}. ` +
        "Run the service on Deno, or accept that with sandbox: { only: true, insecure: true }.",
    );
  }
  return { expose, only, insecure, size, queue };
}
