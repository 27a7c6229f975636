import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { open, startHost, type } from "../../support/hosts.js";
import { installPackages } from "../../support/packages.js";
import { program, start } from "../../support/processes.js";
import { testOnEach, testOnEachVersion } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const PACKAGES = { ioredis: "6.2.0", pino: "10.4.0", winston: "3.19.0" };

/** The service acts on a line of its stdin, because what a session logs goes to that session. */
const PRELUDE = `
  import fs, { writeSync } from "node:fs";
  import process from "node:process";
  import { Buffer } from "node:buffer";
  const { Deno, Bun } = globalThis, bytes = (text) => new TextEncoder().encode(text);
  const obey = (jobs) => process.stdin.on("data", (name) => jobs[String(name).trim()]());
  const places = () => [console, fs, process.stdout, process.stderr, Deno?.stdout, Bun?.stdout, Deno || Bun ? {} : process.binding("fs")]
    .flatMap((holder) => ["log", "write", "_write", "_writev", "writer", "writeSync", "writeString"].map((key) => Object.getOwnPropertyDescriptor(holder ?? {}, key)?.value));`;

const WAYS = `${PRELUDE}
  import pino from "pino";
  import winston from "winston";
  const sync = pino(pino.destination({ sync: true })), later = pino(pino.destination({ sync: false }));
  const logger = winston.createLogger({ transports: [new winston.transports.Console()] });
  const log = console.log.bind(console), write = process.stdout.write.bind(process.stdout);
  log("before the watch");
  obey({ async all() {
    console.log("<%s>", "log", { a: [1] });
    console.error("<error>");
    process.stdout.write("<in ");
    process.stdout.write(Buffer.from("pärts>\\n").subarray(0, 2));
    process.stdout.write(Buffer.from("pärts>\\n").subarray(2));
    process.stderr.write("3c6865783e0a", "hex");
    process.stdout.cork(); write("<corked>\\n"); write("<bound>\\n"); process.stdout.uncork();
    sync.info("<pino>");
    logger.info("<winston>");
    fs.writeSync(1, bytes("<no><slice>\\n<no>"), 4, 8);
    fs.writeFileSync(1, "<file>\\n");
    if (!Bun) log("<earlier>", { b: 2 });
    if (!Bun && !Deno) writeSync(1, "<named>\\n");
    console.log("<control>\\x1b]0;title\\x07\\r\\x1b[2J");
    if (Deno) {
      Deno.stdout.writeSync(bytes("<deno>\\n"));
      await Deno.stderr.write(bytes("<deno async>\\n"));
    }
    if (Bun) {
      console.write("<console.write>\\n");
      await Bun.write(Bun.stdout, "<Bun.write>\\n");
      const writer = Bun.stdout.writer();
      writer.write("<writer>\\n");
      await writer.flush();
    }
    later.info("<pino async>");
  } });
  await serve();`;

const marks = (text) => (text.match(/<[\wä. ]+>/g) ?? []).sort();

/** Starts a watch, and waits until it sees. */
async function watching(session, line) {
  const stop = new AbortController(), watch = { text: "" };
  watch.ended = type(session, line, {
    signal: stop.signal,
    onOutput: (text) => watch.text += text,
  });
  watch.stop = () => (stop.abort(), watch.ended);
  watch.sees = (pattern) =>
    eventually(() => pattern.test(watch.text), {
      what: () => `${pattern} in ${watch.text.slice(-3000)}`,
    });
  await watch.sees(/Not seen: .*child processes.*pino transport/);
  return watch;
}

async function seesAll(host, session, runtime, written) {
  const watch = await watching(session, "watch logs");
  host.stdin.write("all\n");
  await watch.sees(/<pino async>/);
  if (runtime !== "bun") await watch.sees(/^out <earlier> { b: 2 }$/m);
  await eventually(() => written().includes("<pino async>"));
  await watch.stop();
  assert.doesNotMatch(watch.text, /before the watch/);
  assert.deepEqual(marks(watch.text), marks(written()));
  return watch.text;
}

testOnEachVersion("watch logs shows each way of writing once, and as text", async (t, runtime) => {
  const host = await startHost(t, runtime, WAYS, { packages: await installPackages(PACKAGES) });
  const text = await seesAll(host, await host.connect(), runtime, () => host.stdout + host.stderr);
  assert.match(text, /^out <log> { a: \[ 1 \] }\nerr <error>\nout <in pärts>$/m);
  assert.ok(text.includes(String.raw`<control>\x1b]0;title\x07\x0d\x1b[2J`));
  assert.ok(host.stdout.includes("<control>\x1b]0;title\x07\r\x1b[2J\n"));
}, { needs: ["npm"] });

testOnEach("watch logs sees the same when stdout is a file", async (t, runtime) => {
  const source = `import { serve } from "@pryem/server"; ${WAYS}`;
  const command = program(t, runtime, source, { packages: await installPackages(PACKAGES) });
  const host = await start(t, ["sh", "-c", 'exec "$@" >> out', "sh", ...command]);
  const [, url] = await host.sees(/listening on (\S+)/);
  const written = () => readFileSync(join(t.dir, "out"), "utf8") + host.stderr;
  await seesAll(host, await open(t, url), runtime, written);
}, { needs: ["npm"] });

testOnEach("watch logs keeps its bounds, and leaves nothing installed", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `${PRELUDE}
    const before = places();
    obey({
      few: () => ["skip", "\\x1b[31mwant\\x1b[39med 1", "wanted 2", "wanted 3"].forEach((text) => console.log(text)),
      flood() { for (let at = 0; at < 20000; at++) console.log("row " + at + " of a flood"); },
      unended: () => process.stdout.write("x".repeat(9000)),
      trap: () => console.log(("a".repeat(60) + "!\\n").repeat(50)),
      check: () => console.error("same:", String(places().every((each, at) => each === before[at]))),
    });
    await serve();`,
  );
  const session = await host.connect(), other = await host.connect();
  const all = await watching(other, "watch logs -n 100000");
  const some = await watching(session, "watch logs --grep wanted -n 2");
  host.stdin.write("few\n");
  assert.equal(await some.ended, "Saw 2 lines.");
  assert.match(some.text, /\.\nout .*ed 1\nout wanted 2\n$/);

  host.stdin.write("unended\n");
  await all.sees(/wanted 3\nout x{8000}… 1000 more characters\n/);
  host.stdin.write("flood\n");
  await all.sees(/lines not shown[^]*writes passed unseen/);
  await host.sees(/row 19999 /);
  assert.equal(host.stdout.match(/row \d+ of a flood\n/g).length, 20000);
  assert.ok(all.text.split("\n").length < 10000);
  await other.close();

  const trapped = await watching(session, "watch logs --grep /^(a|aa|a+)+\\1$/ -n 1");
  host.stdin.write("trap\n");
  assert.match(await trapped.ended, /--grep took too long/);
  assert.match(await type(session, "watch logs --grep nothing --for 50ms"), /No line matched\.$/);
  await session.close();
  await eventually(async () => {
    const from = host.stderr.length;
    host.stdin.write("check\n");
    await eventually(() => host.stderr.includes("same:", from));
    return host.stderr.includes("same: true");
  });
});
