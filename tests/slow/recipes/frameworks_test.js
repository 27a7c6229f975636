// The production guide's recipes, as they are written there.
import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT } from "../../../scripts/tools.ts";
import { tool } from "../../support/builds.js";
import { open, pryem } from "../../support/hosts.js";
import { freePort, run, start } from "../../support/processes.js";
import { test } from "../../support/test.js";
import { NODE } from "../../support/tools.js";
import { eventually } from "../../support/wait.js";
import { ask, FRAMEWORKS, priceAt, project, recipe, repair } from "./support.js";

const needs = ["node", "npm"];

const NEST_MODULE = `
import { Controller, Get, Injectable, Module, Param } from "@nestjs/common";
@Injectable() export class PriceService { prices = new Map([["tea", 3]]); }
@Controller() class PriceController {
  constructor(private readonly service: PriceService) {}
  @Get("price/:item") price(@Param("item") item: string) { return this.service.prices.get(item); }
}
@Module({ controllers: [PriceController], providers: [PriceService] }) export class AppModule {}`;

for (const [name, prices] of [["Express", "app.locals.prices"], ["Fastify", "prices"]]) {
  test(`${name} is repaired, shows its errors, and ends on SIGTERM`, async (t) => {
    const source = recipe(`from "${name.toLowerCase()}"`), PORT = await freePort();
    const { cwd } = await project(t, FRAMEWORKS, { "app.js": source });
    const app = await start(t, [NODE, "app.js"], { cwd, env: { PORT } });
    await repair(t, PORT, prices);
    assert.equal(await priceAt(PORT, "nothing"), "status 500");
    assert.match(await ask(t, "lastError().error.message"), /valueOf/);
    await open(t, "shop");
    app.kill("SIGTERM");
    assert.equal((await app.exited).code, 0);
  }, { needs });
}

test("NestJS is repaired through its providers", async (t) => {
  const files = { "main.ts": recipe("NestFactory"), "app.module.ts": NEST_MODULE };
  const { cwd } = await project(t, FRAMEWORKS, files), PORT = await freePort();
  const flags = "--experimentalDecorators --emitDecoratorMetadata --noCheck --target es2022";
  const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
  await tool([NODE, tsc, "main.ts", "--module", "nodenext", ...flags.split(" ")], { cwd });
  const app = await start(t, [NODE, "main.js"], { cwd, env: { PORT } });
  await repair(t, PORT, "app.get(PriceService).prices");
  app.kill("SIGTERM");
  await app.exited;
}, { needs });

test("every worker of a pm2 cluster is repaired under the app's name", async (t) => {
  const source = recipe(`from "express"`).replace(`name: "shop", `, ""), PORT = await freePort();
  const { cwd, packages } = await project(t, FRAMEWORKS, { "app.js": source });
  const [launch, fix] = recipe("pm2 start").split("\n");
  const pm2 = (...args) =>
    run(t, [NODE, join(packages, "node_modules/pm2/bin/pm2"), ...args], {
      cwd,
      env: { PORT, PM2_HOME: join(t.dir, "pm2"), PM2_DISCRETE_MODE: "true" },
    });
  t.defer(() => pm2("kill"));
  assert.equal((await pm2(...launch.split(" ").slice(1))).code, 0);
  await eventually(async () =>
    JSON.parse((await pryem(t, ["list", "--json"])).stdout).length === 2
  );
  assert.equal(await priceAt(PORT), 3);
  await ask(t, /'(.*)'/.exec(fix)[1], "--all");
  for (let turn = 0; turn < 6; turn++) assert.equal(await priceAt(PORT), 4);
}, { needs });
