import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import process from "node:process";
import { messageOf, UsageError } from "../../errors.ts";
import { decodeText } from "../../text/safe.ts";

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file.",
  EISDIR: "it is a folder.",
  EACCES: "permission denied.",
};

export function unreadable(name: string, error: unknown): UsageError {
  const why = CAUSES[(error as { code?: string }).code ?? ""] ?? messageOf(error);
  return new UsageError(`Cannot read ${name}: ${why}`);
}

/** The code in a file, or for `-` in stdin. A shebang becomes an empty line, to keep positions. */
export async function readScript(path: string): Promise<string> {
  try {
    const chunks: Uint8Array[] = [];
    if (path !== "-") chunks.push(readFileSync(path));
    else for await (const chunk of process.stdin) chunks.push(chunk);
    return decodeText(Buffer.concat(chunks)).replace(/^#!.*/, "");
  } catch (error) {
    throw unreadable(path === "-" ? "stdin" : path, error);
  }
}
