/** Who and where this process is. What a runtime's permissions withhold is unknown. */
import { builtin } from "./builtin.ts";
import { deno } from "./deno.ts";
import { systemInfo } from "./permissions.ts";

export const pid: number = (deno ?? builtin("node:process")).pid;

export function userId(): number | undefined {
  return systemInfo("uid", () => deno ? deno.uid() : builtin("node:process").geteuid?.()) ??
    undefined;
}

export function hostName(): string | undefined {
  return systemInfo("hostname", () => (deno ?? builtin("node:os")).hostname());
}
