// Real Chromium on the page that the executable serves.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import process from "node:process";
import { executable } from "../../support/builds.js";
import { installPackages } from "../../support/packages.js";
import { start } from "../../support/processes.js";

export const needs = ["chromium", "npm", "bun"];

/** Without these, Chromium calls its maker's hosts. */
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** Starts `pryem ARGS --no-open` from the executable. The process also has the page's `url`. */
export async function servePage(t, args, options) {
  const web = await start(t, [(await executable()).path, ...args, "--no-open"], options);
  [web.url] = await web.sees(/http:\/\/\S+token=\S+/);
  return web;
}

/**
 * Opens `url`, and gives Playwright's `page` and `assertClean()`, which fails if the page has asked
 * another host for anything, broken its policy, thrown, or opened a dialog.
 */
export async function browse(t, url) {
  const packages = await installPackages({ "playwright-core": "1.64.1" });
  const { chromium } = createRequire(join(packages, "package.json"))("playwright-core");
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, "chromium")).find((path) => existsSync(path));
  const browser = await chromium.launch({ executablePath, args: FLAGS });
  t.defer(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });

  const faults = [], { host } = new URL(url);
  const check = (request) => {
    const asked = new URL(request.url());
    if (asked.protocol !== "data:" && asked.host !== host) faults.push(`asked for ${asked}`);
  };
  page.on("request", check).on("websocket", check)
    .on("pageerror", (error) => faults.push(`threw ${error.stack}`))
    .on("dialog", (dialog) => (faults.push(`said ${dialog.message()}`), dialog.dismiss()));
  await page.exposeFunction("noteViolation", (what) => faults.push(`violated ${what}`));
  await page.addInitScript(`addEventListener("securitypolicyviolation", (event) =>
    noteViolation(event.violatedDirective + " with " + event.blockedURI))`);
  await page.goto(url);
  return { page, assertClean: () => assert.deepEqual(faults, []) };
}

/** The rows of the fleet's table that are in the document. */
export function rowsOf(page) {
  return page.getByRole("table", { name: "Servers" }).getByRole("row")
    .filter({ has: page.getByRole("cell") });
}

/** Takes a CPU profile on a server's page, and gives the flame graph. */
export async function profile(page) {
  await page.getByLabel("Profile length").selectOption("1");
  await page.getByRole("button", { name: "Profile CPU" }).click();
  return page.getByRole("group", { name: "Flame graph" });
}

/** Goes to the server's console, enters `line`, and waits until it shows `answer`. */
export async function enter(page, line, answer) {
  await page.getByRole("link", { name: "Console" }).click();
  const lines = page.locator(".xterm-rows > div");
  await lines.filter({ hasText: /^\[1\]/ }).first().waitFor();
  await page.keyboard.type(line);
  await page.keyboard.press("Enter");
  await lines.filter({ hasText: answer }).first().waitFor();
}
