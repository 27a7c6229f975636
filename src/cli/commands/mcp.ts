import process from "node:process";
import { serveMcp } from "../../mcp/server.ts";
import { connectOptions, type Flags } from "../program/flags.ts";
import { write } from "../terminal/io.ts";

/** `pryem mcp`. */
export async function mcpCommand(
  flags: Flags & { allowEval?: boolean; server?: string[] },
): Promise<number> {
  const log = (line: string) => void write("stderr", `[pryem] ${line}\n`);
  if (process.stdin.isTTY) log("This is for an MCP client to start. Ctrl-D ends it.");
  // Standard input is the protocol's, and any terminal is the agent's: nobody can be asked.
  const { ask: _, ...connect } = connectOptions(flags);
  await serveMcp({
    connect,
    servers: flags.server ?? [],
    allowEval: flags.allowEval === true,
    log,
  });
  return 0;
}
