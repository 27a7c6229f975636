import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT } from "../../../scripts/tools.ts";
import { standalone, startHost } from "../../support/hosts.js";
import { COMMAND, start } from "../../support/processes.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { browse, enter, needs, profile, rowsOf, servePage } from "./browser.js";

const markup = (where) => `<img src=x onerror=alert(1) class=planted>${where}`;

/** A service that has markup wherever the page shows its words. */
const HOSTILE = `
  const markup = ${markup};
  const { [markup("function")]: work } = {
    // A profile has only the names that stand in the source.
    "${markup("function")}"() {
      for (let n = 0, end = Date.now() + 10; n++ % 1e5 || Date.now() < end;);
    },
  };
  setInterval(work, 50);
  errors.add(Object.assign(new Error(markup("message")), { name: markup("class") }));
  await serve({
    name: markup("name"),
    id: "a/b#c?" + markup("id"),
    details: { [markup("key")]: markup("value") },
    context: { answer: markup("answer") },
    broker: { remote: true },
  });`;

test("the page with a hostile service, a broker that comes back, and a crowd", async (t) => {
  // The crowd must stay listed, however slowly it beats on a busy machine.
  const patient = { PRYEMHBCHECK: "600" };
  const broker = await standalone(t, patient);
  const env = { PRYEMHBSEND: "1", PRYEMBROKERTIMEOUT: "0.3" };
  await startHost(t, "node", HOSTILE, { env });
  const { page, assertClean } = await browse(t, (await servePage(t, ["web"])).url);
  const rows = rowsOf(page);
  async function showsAsText(within, ...places) {
    for (const where of places) await within.getByText(markup(where)).first().waitFor();
    assert.equal(await page.locator(".planted").count(), 0);
  }

  await t.step("names, details, answers, errors and frames stay text", async () => {
    await showsAsText(rows, "name", "key", "value");
    await page.getByLabel("Select all").check();
    await page.getByLabel("Question", { exact: true }).fill("answer");
    await page.getByRole("button", { name: "Ask 1 server" }).click();
    await page.getByRole("button", { name: "Run on 1 server" }).click();
    await showsAsText(page.getByRole("list", { name: "Answers" }), "name", "answer");

    await rows.getByRole("link").click();
    await showsAsText(page, "name", "id", "key", "value", "class", "message");
    await (await profile(page)).locator(".frame", { hasText: markup("function") }).first().hover();
    await showsAsText(page.getByRole("table", { name: "Hottest functions" }), "function");
    await enter(page, "answer", markup("answer"));
    await showsAsText(page, "answer");
  });

  await t.step("the page says that the broker is away, and recovers", async () => {
    await page.getByRole("link", { name: "Fleet" }).click();
    await broker.kill();
    const trouble = page.getByRole("alert").filter({ hasText: /broker[^]*keeps trying/ });
    await trouble.waitFor();
    await standalone(t, patient);
    await trouble.waitFor({ state: "detached" });
    await showsAsText(rows, "name");
  });

  await t.step("a table of 10,000 servers holds few rows, and reaches them all", async () => {
    const fleet = join(ROOT, "scripts", "bench", "programs", "fleet.js");
    (await start(t, [...COMMAND.deno, fleet, "crowd", "100"])).stdin.write("10000\n");
    await page.getByText("10,001 servers").waitFor({ timeout: 90_000 });
    const table = page.getByRole("table", { name: "Servers" });
    await table.evaluate((element) => element.scrollTo(0, element.scrollHeight));
    await table.locator(`[aria-rowindex="10002"]`).waitFor();
    assert.ok(await rows.count() < 60, `${await rows.count()} rows`);
    await page.getByLabel("Search servers").fill("7d9c6b5f4-9876");
    await eventually(async () => await rows.count() === 1);
    assert.match(await rows.innerText(), /pid 9876/);
  });

  assertClean();
}, { needs: [...needs, "node"] });
