import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { buildSync } from "esbuild";
import { ROOT } from "../../../scripts/tools.ts";
import { tool } from "../../support/builds.js";
import { open, PRYEM, type } from "../../support/hosts.js";
import { installPackages } from "../../support/packages.js";
import { program, start } from "../../support/processes.js";
import { openTerminal } from "../../support/terminal.js";
import { testOnEach, testOnEachVersion } from "../../support/test.js";
import { NODE } from "../../support/tools.js";
import { eventually } from "../../support/wait.js";
import { FRAMEWORKS } from "../recipes/support.js";

const PRICES = `
  export function net(price) { if (price < 0) throw new RangeError("negative"); return price * 2; }
  export const gross = ({ price }, rate = 2) => price * rate;
  export function drain(left) { while (left > 0) left--; return left; }
  export function depth(n) { return n ? depth(n - 1) + 1 : 0; }
  export function nothing() {}
  export async function later(id, ms) {
    await new Promise((resolve) => setTimeout(resolve, ms));
    if (!id) throw new Error("no id");
    return id;
  }`;

/** Starts a program beside some files, and gives ways to type, and to trace during `work`. */
async function service(t, runtime, source, prepare, options) {
  const command = program(t, runtime, `import { serve } from "@pryem/server"; ${source}`, options);
  await prepare?.(dirname(command.at(-1)));
  const [, url] = await (await start(t, command)).sees(/listening on (\S+)/);
  const session = await open(t, url), other = await open(t, url);
  async function trace(args, work, { ready = /Tracing/ } = {}) {
    let text = "";
    const done = type(session, `trace ${args}`, { onOutput: (more) => text += more });
    await Promise.race([eventually(() => ready.test(text)), done.then(assert.fail)]);
    await (typeof work === "string" ? other.evaluate(work) : work(() => text));
    const last = await done;
    return text + last;
  }
  return { session, other, trace, url };
}

const runtimes = ["deno", "node"];

testOnEachVersion("functions that cannot be replaced are traced", async (t, runtime) => {
  const { session, other, trace } = await service(
    t,
    runtime,
    `import * as prices from "./prices.mjs"; import bundle from "./bundle.cjs";
    const attempt = (job) => { try { job(); } catch {} }, shop = { sell(n) { return n; } };
    const { sell } = shop;
    function checkout() { return prices.net(1); }
    await serve({ context: { prices, bundle, attempt, checkout, shop, early: () => sell(2) } });`,
    (folder) => {
      const entry = join(folder, "prices.mjs"), outfile = join(folder, "bundle.cjs");
      writeFileSync(entry, PRICES);
      buildSync({ entryPoints: [entry], outfile, format: "cjs", bundle: true, minify: true });
    },
  );
  const gives = (value) => runtime === "deno" ? "returned (" : `=> ${value} (`;
  const has = (text, ...parts) => parts.forEach((part) => assert.ok(text.includes(part), text));

  for (const from of ["prices", "bundle"]) {
    await t.step(`a return and a throw in ${from}`, async () => {
      const text = await trace(
        `${from}.net -n 2`,
        `attempt(() => ${from}.net(-1)); ${from}.net(4)`,
      );
      has(text, "net(-1) threw\n", `net(4) ${gives(8)}`, "Traced 2 calls.");
    });
  }

  await t.step("each shape of function counts once a call", async () => {
    has(
      await trace("prices.gross -n 1", "prices.gross({ price: 3 })"),
      `({ price: 3 }, 2) ${gives(6)}`,
    );
    has(
      await trace("prices.drain -n 2", "prices.drain(5); prices.drain(9)"),
      "drain(5)",
      "drain(9)",
    );
    has(await trace("prices.depth -n 3", "prices.depth(2)"), `(2) ${gives(2)}`, `(0) ${gives(0)}`);
    has(await trace("prices.nothing -n 1", "prices.nothing(1)"), `(1) ${gives(undefined)}`);
  });

  await t.step("async calls that overlap keep their own results", async () => {
    const text = await trace("prices.later -n 2", "void [prices.later(1, 60), prices.later(2, 1)]");
    has(text, `(1, 60) ${gives(1)}`, `(2, 1) ${gives(2)}`);
    if (runtime !== "node24") return;
    has(
      await trace("prices.later -n 1", "prices.later(0, 1).catch(() => {})"),
      "(0, 1) was rejected",
    );
  });

  await t.step("--if, --stack and a module's own name work", async () => {
    await type(session, "cd-module prices.mjs");
    const work = "prices.gross({ price: 1 }); prices.gross({ price: 7 })";
    has(await trace("gross -n 1 --if args[0].price > 5", work), "gross({ price: 7 }");
    has(await trace("net -n 1", "checkout()"), "net(1) => 2");
    await type(session, "cd");
    assert.match(await trace("prices.net -n 1 --stack", "checkout()"), /\)\n +at .*checkout/);
  });

  await t.step("a call is seen once, by either way", async () => {
    const text = await trace("shop.sell -n 3 --everywhere", "shop.sell(1); early(); shop.sell(3)");
    has(text, "sell(1) => 1", `sell(2) ${gives(2)}`, "sell(3) => 3");
  });

  await t.step("a hot function sheds its breakpoints, and nothing stays", async () => {
    const work = "let sum = 0; for (let i = 0; i < 1e6; i++) sum += prices.net(1); sum";
    const text = await trace("prices.net --summary --for 500ms", async () => {
      assert.equal(await other.evaluate(work), 2e6);
    });
    assert.match(text, /calls +failed +p50 +p90 +p99 +max\n\d{2,3} +0 [^]*This is a sample/);
    const hooked = "Reflect.ownKeys(globalThis).some((key) => /pryem_hit/.test(String(key)))";
    assert.equal(await other.evaluate(hooked), false);
  });
}, { runtimes });

const NEST = `
  import { Controller, Get, Module, Param } from "@nestjs/common";
  @Controller() export class PriceController {
    @Get("price/:item") async price(@Param("item") item: string) { return item.length; }
  }
  @Module({ controllers: [PriceController] }) export class AppModule {}`;

testOnEach("Express handlers and Nest controllers are traced", async (t, runtime) => {
  const { session, other, trace } = await service(
    t,
    runtime,
    `import express from "express"; import { NestFactory } from "@nestjs/core";
    import { AppModule } from "./nest.js";
    const show = async (request, response) => { response.json(request.params.id); };
    function list(request, response) { response.json([]); }
    const server = express().get("/item/:id", show).get("/items", list).listen(0, "127.0.0.1");
    const nest = await NestFactory.create(AppModule, { logger: false });
    await nest.listen(0, "127.0.0.1");
    const ports = [server, nest.getHttpServer()].map((each) => each.address().port);
    await serve({ context: { ports } });`,
    (cwd) => {
      writeFileSync(join(cwd, "nest.ts"), NEST);
      const flags = "--experimentalDecorators --emitDecoratorMetadata --noCheck --target es2022";
      const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
      return tool([NODE, tsc, "nest.ts", "--module", "nodenext", ...flags.split(" ")], { cwd });
    },
    { packages: await installPackages(FRAMEWORKS) },
  );
  const [express, nest] = await other.evaluate("ports"), ready = /by every reference/;
  const get = (port, path, body) => async () =>
    assert.equal(await (await fetch(`http://127.0.0.1:${port}${path}`)).text(), body);

  await type(session, "cd-module app.mjs");
  const shown = await trace(
    `show -n 1 --if args[0].params.id === "7"`,
    get(express, "/item/7", `"7"`),
  );
  assert.match(shown, /show\(.*IncomingMessage.*(=> undefined|returned) \(/);
  assert.match(
    await trace("list -n 1", get(express, "/items", "[]"), { ready }),
    /list\(.*Incoming/,
  );
  await type(session, "cd-module nest.js");
  assert.match(
    await trace("PriceController#price -n 1", get(nest, "/price/tea", "3"), { ready }),
    runtime === "deno" ? /price\('tea'\) returned/ : /price\('tea'\) => 3/,
  );
}, { runtimes, needs: ["node", "npm"] });

testOnEach("a summary counts every call, and is shown at Ctrl-C too", async (t, runtime) => {
  const { session, other, trace, url } = await service(
    t,
    runtime,
    `const cart = { add(n) { if (n % 100 === 0) throw new Error("full"); } };
    const fill = () => { for (let n = 0; n < 300; n++) try { cart.add(n); } catch {} };
    await serve({ context: { cart, fill } });`,
  );
  const table = /calls +failed +p50 +p90 +p99 +max\n300 +3( +[\d.]+ ms){4}/;
  assert.match(await trace("cart.add --summary -n 300", "fill()"), table);
  const term = await openTerminal(t, [...PRYEM, "connect", url]);
  await term.sees(/\[1\] .*>/);
  term.type("trace cart.add --summary\r");
  await term.sees("Ctrl-C stops");
  await other.evaluate("fill()");
  term.press("C-c");
  await term.sees(table);
  assert.match(await type(session, "trace cart.add --summary --for 10ms"), /No call was counted/);
}, { needs: ["tmux"] });
