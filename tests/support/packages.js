// Third-party packages for slow tests. They stay out of deno.json and package.json, which every
// clone installs.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/tools.ts";
import { tool } from "./builds.js";
import { withLock } from "./lock.js";

const CACHE = join(ROOT, "build", "packages");

/**
 * Gives the folder of a project that has installed `versions`, such as `{ pino: "10.4.0" }`. A set
 * is installed once, and kept between runs. Pass the folder as `packages` to `program` or
 * `startHost`, or to `scratch` for a folder from which they resolve. The test needs `npm`.
 */
export function installPackages(versions) {
  const entries = Object.entries(versions).sort(([a], [b]) => a < b ? -1 : 1);
  for (const [name, version] of entries) {
    // With a range, the cached folder and a fresh one could differ.
    if (!/^(npm:.+@)?\d+\.\d+\.\d+(-[\w.]+)?$/.test(version)) {
      throw new Error(`Give ${name} an exact version, not "${version}".`);
    }
  }
  const dependencies = Object.fromEntries(entries);
  const manifest = JSON.stringify({ private: true, type: "module", dependencies }, null, 2);
  const folder = join(CACHE, createHash("sha256").update(manifest).digest("hex").slice(0, 12));
  mkdirSync(CACHE, { recursive: true });
  return withLock(`${folder}.lock`, async () => {
    const complete = join(folder, "installed");
    if (existsSync(complete)) return folder;
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder);
    writeFileSync(join(folder, "package.json"), manifest);
    await tool(["npm", "install", "--ignore-scripts", "--no-audit", "--no-fund"], { cwd: folder });
    writeFileSync(complete, "");
    return folder;
  });
}
