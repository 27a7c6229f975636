import assert from "node:assert/strict";
import { executable } from "../../support/builds.js";
import { isAlive, run } from "../../support/processes.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";
import { browse, enter, needs, profile, rowsOf, servePage } from "./browser.js";

test("the demo's sick replica is found, profiled and repaired in the browser", async (t) => {
  // The user's settings are for real services, and must not reach the replicas.
  const demo = await servePage(t, ["demo", "--web"], { env: { PRYEMURL: "pryem://127.0.0.1:1" } });
  const [repair] = await demo.sees(/recommender\.useCache = true/);
  const { page, assertClean } = await browse(t, demo.url);
  const rows = rowsOf(page), sick = rows.filter({ hasText: /High .*errors/ });

  await eventually(async () => await rows.count() === 4);
  const pids = (await rows.allInnerTexts()).map((text) => Number(/pid (\d+)/.exec(text)[1]));
  assert.equal(new Set(pids).size, 4);
  await sick.getByRole("link").click();
  assert.match(page.url(), /\/#\/server\/shop-3$/);
  await page.getByRole("table", { name: "Routes" }).getByText("/recommendations").first().waitFor();
  await page.getByRole("region", { name: "Errors" }).getByText("RankingTimeout").first().waitFor();

  const flame = await profile(page);
  await flame.locator(".frame", { hasText: "rankProducts" }).first().click();
  await page.getByText(/Zoomed to rankProducts/).waitFor();

  await enter(page, repair, /^true/);
  await page.getByRole("link", { name: "Fleet" }).click();
  await rows.filter({ has: page.locator(`a[href$="shop-3"]`), hasText: "Healthy" }).waitFor();
  assertClean();

  // Even where the demo has no chance to end them.
  await demo.kill("SIGKILL");
  await eventually(() => !pids.some(isAlive));
}, { needs });

test("the demo's flags for the page need --web", async (t) => {
  const { code, stderr } = await run(t, [(await executable()).path, "demo", "--no-open"]);
  assert.equal(code, 2);
  assert.match(stderr, /Add --web/);
}, { needs: ["bun"] });
