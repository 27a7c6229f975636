// The releases that this checkout must work with, and how to get each of them from git history.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { ROOT } from "../../../scripts/tools.ts";
import { dist, tool } from "../../support/builds.js";
import { withLock } from "../../support/lock.js";
import { test } from "../../support/test.js";

/** Each release adds its commit here. None is ever taken out. */
const RELEASES = ["3ccd13a"];
/** With those that are tested only as brokers on a shared Redis, which keeps the suite short. */
export const STORE_RELEASES = [...RELEASES, "562c216"];

const CACHE = join(ROOT, "build", "releases");

/** Builds a release with its own scripts and locked dependencies. It is kept between runs. */
function buildRelease(commit) {
  const folder = join(CACHE, commit);
  mkdirSync(CACHE, { recursive: true });
  return withLock(`${folder}.lock`, async () => {
    const complete = join(folder, "built");
    if (existsSync(complete)) return folder;
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder);
    const archive = join(folder, "source.tar");
    await tool(["git", "archive", "--output", archive, commit]);
    await tool(["tar", "-xf", archive], { cwd: folder });
    await tool([Deno.execPath(), "install", "--frozen", "--quiet"], { cwd: folder });
    await tool([Deno.execPath(), "task", "dist", "--no-types"], { cwd: folder });
    writeFileSync(complete, "");
    return folder;
  });
}

function whyAbsent(commit) {
  if (spawnSync("git", ["cat-file", "-e", `${commit}^{commit}`], { cwd: ROOT }).status === 0) {
    return;
  }
  return `git cannot find the released commit ${commit}; ` +
    `use a full clone, or run "git fetch --unshallow"`;
}

/**
 * Declares the test once for each release. The body gets `(t, { old, new })`: the folders of the
 * release and of this checkout, each a built package.
 */
export function testOnEachRelease(name, body, { needs = [], releases = RELEASES } = {}) {
  for (const commit of releases) {
    const absent = whyAbsent(commit);
    // A shallow clone must not let CI pass with the promise unchecked.
    const skip = process.env.CI === "true" ? undefined : absent;
    test(`${name} [${commit}]`, async (t) => {
      if (absent) throw new Error(`Cannot test compatibility: ${absent}.`);
      const [old] = await Promise.all([buildRelease(commit), dist()]);
      await body(t, { old, new: ROOT });
    }, { skip, needs: ["node", "tar", ...needs] });
  }
}
