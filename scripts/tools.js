import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Bun's binary from its platform package, because Deno skips the install script that links it. */
export function bunPath() {
  const system = process.platform === "win32" ? "windows" : process.platform;
  const cpu = process.arch === "arm64" ? "aarch64" : process.arch;
  const file = process.platform === "win32" ? "bun.exe" : "bun";
  const bun = realpathSync(join(ROOT, "node_modules", "bun"));
  const binary = join(bun, "..", "@oven", `bun-${system}-${cpu}`, "bin", file);
  return existsSync(binary) ? binary : join(bun, "bin", "bun.exe");
}
