// `deno task release [FOLDER [PLATFORM…]]`: builds the executables, with checksums and a note of
// which have been run.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { messageOf } from "../src/errors.ts";
import { VERSION } from "../src/version.ts";
import { compile, PLATFORMS, typedPath } from "./build.ts";
import { ROOT, THIS_PLATFORM } from "./tools.ts";

/** Runs the executable in an empty folder, and throws unless it works. */
function tryOut(path: string): void {
  const cwd = mkdtempSync(join(tmpdir(), "pryem-release-"));
  const env = { SystemRoot: process.env.SystemRoot ?? "", PRYEMHOME: join(cwd, "home") };
  try {
    for (const [word, expected] of [["--version", VERSION], ["demo", "42"]]) {
      const options = { cwd, env, input: "6 * 7\n", encoding: "utf8", timeout: 60_000 } as const;
      const { status, stdout, stderr } = spawnSync(path, [word], options);
      if (status !== 0 || stdout.trim() !== expected) {
        throw new Error(`${path} ${word} failed:\n${stderr}`);
      }
    }
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

async function release(folder: string, platforms: string[]): Promise<void> {
  const sums = [], notes = [];
  for (const platform of platforms) {
    const name = `pryem-${VERSION}-${platform}${platform.startsWith("windows") ? ".exe" : ""}`;
    const path = join(folder, name);
    const route = await compile(path, platform);
    const runs = platform === THIS_PLATFORM;
    if (runs) tryOut(path);
    sums.push(`${createHash("sha256").update(readFileSync(path)).digest("hex")}  ${name}\n`);
    notes.push(
      `${name}: built with ${route}; ${runs ? "run: its version and its demo" : "NOT RUN"}\n`,
    );
  }
  writeFileSync(join(folder, "SHA256SUMS"), sums.join(""));
  writeFileSync(join(folder, "BUILDS.txt"), notes.join(""));
  console.log(`In ${folder}:\n${notes.join("").trimEnd()}`);
}

const [folder, ...chosen] = process.argv.slice(2), known = Object.keys(PLATFORMS);
if (folder?.startsWith("-") || chosen.some((each) => !known.includes(each))) {
  console.error(`Usage: deno task release [FOLDER [PLATFORM…]]\nPlatforms: ${known.join(" ")}`);
  process.exit(folder === "--help" ? 0 : 2);
}
try {
  await release(
    folder ? typedPath(folder) : join(ROOT, "build", "release"),
    chosen.length ? chosen : known,
  );
} catch (error) {
  console.error(messageOf(error));
  process.exit(1);
}
