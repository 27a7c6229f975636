import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

const BUN_VERSION = "1.5.0";
let bun;

/**
 * The Bun that builds and tests use: PRYEM_BUN, or the binary in Bun's platform package, fetched
 * into Deno's cache on first use. As a listed dependency it would add 250 MB to every
 * `deno task demo` and to every install from a git URL.
 */
export function bunPath() {
  return bun ??= process.env.PRYEM_BUN || fetchBun();
}

/** A platform, as in `linux-x64`. */
export const THIS_PLATFORM = `${
  process.platform === "win32" ? "windows" : process.platform
}-${process.arch}`;

export function fetchBun(platform = THIS_PLATFORM) {
  const name = `@oven/bun-${platform.replace("arm64", "aarch64")}@${BUN_VERSION}`;
  const deno = (...args) => {
    const flags = ["--no-config", "--no-lock", "--node-modules-dir=none", `npm:${name}`];
    const result = spawnSync(Deno.execPath(), [...args, ...flags], {
      cwd: tmpdir(),
      encoding: "utf8",
    });
    if (result.status === 0) return result.stdout;
    throw new Error(`Cannot fetch ${name}. Set PRYEM_BUN to a Bun binary.\n${result.stderr}`);
  };
  deno("cache");
  const { localPath } = JSON.parse(deno("info", "--json")).npmPackages[name];
  const binary = join(localPath, "bin", platform.startsWith("windows") ? "bun.exe" : "bun");
  if (existsSync(binary)) return binary;
  throw new Error(`${name} holds no ${binary}. Set PRYEM_BUN to a Bun binary.`);
}
