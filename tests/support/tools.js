import { spawnSync } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { bunPath } from "../../scripts/tools.ts";

/** The Node of the tests. PRYEM_TEST_NODE picks another. */
export const NODE = process.env.PRYEM_TEST_NODE ?? "node";

function succeeds(action) {
  try {
    return action() !== false;
  } catch {
    return false;
  }
}

function isInstalled(tool) {
  if (tool === "deno") return true;
  if (tool === "bun") return succeeds(() => spawnSync(bunPath(), ["--version"]).status === 0);
  // Where there is no Node, Deno can stand in under its name.
  if (tool === "node") {
    const { stdout } = spawnSync(NODE, ["-p", "'deno' in process.versions"], { encoding: "utf8" });
    return stdout?.trim() === "false";
  }
  return (process.env.PATH ?? "").split(delimiter)
    .some((folder) => succeeds(() => accessSync(join(folder, tool), constants.X_OK)));
}

const installed = new Map();

/** The reason to skip a test that calls these runtimes or programs; undefined if all are here. */
export function missing(...tools) {
  for (const tool of tools) {
    if (!installed.has(tool)) installed.set(tool, isInstalled(tool));
    if (!installed.get(tool)) return `${tool} is not installed`;
  }
}
