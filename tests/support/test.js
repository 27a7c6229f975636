import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { NODE_VERSIONS } from "../../scripts/tools.ts";
import { missing } from "./tools.js";

/** Narrow a run with PRYEM_TEST_RUNTIMES=node,bun. */
export const RUNTIMES = process.env.PRYEM_TEST_RUNTIMES?.split(",") ?? ["deno", "bun", "node"];

/** A test that hangs fails after this long, and its processes are ended. */
const STUCK = Number(process.env.PRYEM_TEST_STUCK ?? 180) * 1000;

/**
 * Declares a test. Its `t` has `dir` (a fresh folder), `home` (a PRYEMHOME in it), `defer(fn)`
 * (clean-up, last in first out) and `step(name, fn)`. `skip` gives the reason for not running it;
 * `needs` lists the runtimes and programs without which it is skipped, such as `["node", "tmux"]`.
 */
export function test(name, body, { skip, needs = [] } = {}) {
  skip ||= missing(...needs);
  Deno.test({
    name: skip ? `${name} (skipped: ${skip})` : name,
    ignore: Boolean(skip),
    sanitizeOps: false,
    sanitizeResources: false,
    async fn(context) {
      const dir = realpathSync(mkdtempSync(join(tmpdir(), "pryem-")));
      const deferred = [() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 })];
      try {
        const stuck = new Promise((_, reject) => {
          const timer = setTimeout(() => reject(new Error("The test is stuck.")), STUCK);
          deferred.push(() => clearTimeout(timer));
        });
        const t = {
          dir,
          home: join(dir, "home"),
          defer: (cleanUp) => deferred.push(cleanUp),
          step: (name, fn) => context.step(name, fn),
        };
        await Promise.race([body(t), stuck]);
      } finally {
        for (const cleanUp of deferred.reverse()) await cleanUp();
      }
    },
  });
}

/** Declares the test once for each runtime; the body gets `(t, runtime)`. */
export function testOnEach(name, body, { runtimes = RUNTIMES, ...options } = {}) {
  for (const runtime of RUNTIMES.filter((each) => runtimes.includes(each))) {
    const needs = [runtime, ...options.needs ?? []];
    test(`${name} [${runtime}]`, (t) => body(t, runtime), { ...options, needs });
  }
}

/**
 * For slow tests: declares the test on Deno, Bun and each pinned Node. The body gets `(t, runtime)`,
 * where a Node is named as in `node24`. Here and in PRYEM_TEST_RUNTIMES, `node` means all of them.
 */
export function testOnEachVersion(name, body, { runtimes = RUNTIMES, ...options } = {}) {
  const versions = (names) =>
    names.flatMap((each) => each === "node" ? Object.keys(NODE_VERSIONS) : each);
  for (const runtime of versions(RUNTIMES).filter((each) => versions(runtimes).includes(each))) {
    // A pinned Node is not among the needs: one that cannot be fetched must fail, not skip.
    const needs = [...runtime in NODE_VERSIONS ? [] : [runtime], ...options.needs ?? []];
    test(`${name} [${runtime}]`, (t) => body(t, runtime), { ...options, needs });
  }
}
