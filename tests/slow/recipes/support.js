import assert from "node:assert/strict";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { installedPackage } from "../../support/builds.js";
import { pryem } from "../../support/hosts.js";
import { blocksOf } from "../../support/manual.js";
import { installPackages } from "../../support/packages.js";
import { scratch } from "../../support/processes.js";
import { eventually } from "../../support/wait.js";

/** One set, so that every test of a framework shares one install. */
export const FRAMEWORKS = {
  "@nestjs/common": "12.7.2",
  "@nestjs/core": "12.7.0",
  "@nestjs/platform-express": "12.6.3",
  express: "5.3.0",
  fastify: "5.12.10",
  pm2: "7.0.4",
  "reflect-metadata": "0.2.2",
  rxjs: "7.8.2",
};

/** The production guide's block that holds `text`. */
export function recipe(text) {
  const blocks = ["js ignore", "ts ignore", "sh"].flatMap((language) =>
    blocksOf("guides/production.md", language)
  );
  const found = blocks.filter((block) => block.includes(text));
  assert.equal(found.length, 1, text);
  return found[0];
}

/** A project with these packages and files, and pryem as npm installs it. */
export async function project(t, versions, files) {
  const packages = await installPackages(versions), cwd = scratch(t, packages);
  const modules = join(await installedPackage(), "node_modules");
  cpSync(modules, join(cwd, "node_modules"), { recursive: true });
  for (const [name, text] of Object.entries({ "package.json": `{"type":"module"}`, ...files })) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), text);
  }
  return { cwd, packages };
}

export async function priceAt(port, item = "tea") {
  const url = `http://127.0.0.1:${port}/price/${item}`;
  const response = await eventually(() => fetch(url, { headers: { connection: "close" } }));
  const text = await response.text();
  return response.ok ? Number(text) : `status ${response.status}`;
}

/** Runs code on the server called shop, and gives what it printed. */
export async function ask(t, code, ...flags) {
  const result = await pryem(t, ["eval", "shop", code, "--wait", ...flags]);
  assert.equal(result.code, 0, result.stderr);
  return result.stdout.trim();
}

/** Changes the price through the console, and checks that the service's route gives the new one. */
export async function repair(t, port, prices) {
  assert.equal(await priceAt(port), 3);
  await ask(t, `${prices}.set("tea", 4).size`);
  assert.equal(await priceAt(port), 4);
}
