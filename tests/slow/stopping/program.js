// A service on real libraries, which can check each of them. It runs in the test's folder, and takes
// orders on stdin, so that its verdicts do not depend on pryem, nor on a free descriptor.
import assert from "node:assert/strict";
import { once } from "node:events";
import fs from "node:fs";
import { createRequire } from "node:module";
import net from "node:net";
import { resolve } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { metrics, serve } from "@pryem/server";
import Redis from "ioredis";
import pino from "pino";
import winston from "winston";

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const range = (length) => Array.from({ length }, (_, at) => at);

async function until(check) {
  while (!check()) await sleep(5);
}

const logger = winston.createLogger({
  format: winston.format.json(),
  transports: [new winston.transports.File({ filename: "winston.log" })],
});
const log = pino(pino.destination({ dest: "pino.log", sync: false }));

const redis = new Redis(process.env.REDIS_URL);
await once(redis, "ready");

let sunk = "", echoed = "";
const sink = new Writable({
  write(chunk, _, done) {
    sunk = String(chunk);
    done();
  },
});
const echo = net.createServer((peer) => peer.pipe(peer));
await once(echo.listen(0, "127.0.0.1"), "listening");
const socket = net.connect(echo.address().port, "127.0.0.1").setNoDelay();
socket.on("data", (chunk) => echoed = (echoed + chunk).slice(-100));
await once(socket, "connect");

const DELAY = 7;
let beats = 0, waiting = 0;
setInterval(() => beats++, 2);

const require = createRequire(resolve("service.cjs"));
const MODULE = resolve("module.cjs");
fs.writeFileSync(
  MODULE,
  `exports.first = true;
  if (globalThis.stallOnce) for (globalThis.stallOnce = false;;);
  for (let at = 0; at < 1e5; at++) exports.sum = (exports.sum ?? 0) + 1;
  exports.last = true;`,
);

const busy = (ms) => {
  for (const end = performance.now() + ms; performance.now() < end;);
};

let locks = 0;
const svc = {
  price: (n) => n,
  locked(job) {
    locks++;
    try {
      return job();
    } finally {
      locks--;
    }
  },
  slow: (ms) => svc.locked(() => (busy(ms), "done")),
  async slowAsync(ms) {
    await null;
    return svc.locked(() => (busy(ms), "done"));
  },
  later() {
    waiting++;
    setTimeout(() => waiting--, DELAY);
  },
  reload() {
    delete require.cache[MODULE];
    return require(MODULE);
  },
  spin() {
    for (;;);
  },
};

/** Gives a check that `write` reaches the file, and that every line since the last check is whole. */
function logged(path, write) {
  const chunk = new Uint8Array(2 ** 16), decoder = new TextDecoder();
  let file, rest = "";
  return async (mark) => {
    write(mark);
    await until(() => fs.existsSync(path));
    file ??= fs.openSync(path);
    await until(() => {
      for (let count; (count = fs.readSync(file, chunk));) {
        rest += decoder.decode(chunk.subarray(0, count));
      }
      const lines = rest.split("\n");
      rest = lines.pop();
      return lines.map((line) => JSON.parse(line)).some((it) => (it.message ?? it.msg) === mark);
    });
  };
}

const CHECKS = {
  winston: logged("winston.log", (mark) => logger.info(mark)),
  pino: logged("pino.log", (mark) => log.info(mark)),
  async redis(mark) {
    const words = range(10).map((at) => `${mark} ${at}`);
    assert.deepEqual(await Promise.all(words.map((word) => redis.echo(word))), words);
    assert.deepEqual([await redis.set("mark", mark), await redis.get("mark")], ["OK", mark]);
  },
  async stream(mark) {
    sink.write(mark);
    await until(() => sunk === mark);
  },
  async socket(mark) {
    socket.write(mark);
    await until(() => echoed.endsWith(mark));
  },
  stdout: (mark) => new Promise((resolve) => process.stdout.write(`\n${mark}\n`, resolve)),
  async timers() {
    const before = beats;
    // Timers of one delay share a queue: the first set joins the one that `later` uses.
    for (const delays of [[DELAY, DELAY, DELAY], [9, 11, 13]]) {
      const fired = [];
      await Promise.all(delays.map((ms, at) => sleep(ms).then(() => fired.push(at))));
      assert.deepEqual(fired, [0, 1, 2]);
    }
    await new Promise((resolve) => setImmediate(resolve));
    await until(() => waiting === 0 && beats > before);
  },
  files: async () => assert.ok((await fs.promises.stat(".")).isDirectory()),
  locks: () => assert.equal(locks, 0),
  module: () => assert.deepEqual({ ...require(MODULE) }, { first: true, sum: 1e5, last: true }),
};

const unfinished = new Set(), descriptors = [];
const ORDERS = {
  async check(mark) {
    const faults = {};
    await Promise.all(
      Object.entries(CHECKS).map(async ([name, check]) => {
        unfinished.add(name);
        try {
          await check(mark);
        } catch (error) {
          faults[name] = error.message;
        }
        unfinished.delete(name);
      }),
    );
    return faults;
  },
  unfinished: () => [...unfinished],
  hardStops: () => metrics.get("hard-stops"),
  call: (name, ...args) => svc[name](...args),
  /** A handler that calls `price` for `ms` on end, and 20,000 times at least. */
  priceAll(ms) {
    const answers = new Set(), end = performance.now() + ms;
    for (let at = 0; at < 20_000 || performance.now() < end; at++) answers.add(svc.price(21));
    return [...answers];
  },
  takeDescriptors() {
    // Deno sets up its signals a moment after it starts, and panics if no descriptor is free then.
    process.once("SIGHUP", () => process.exit(1));
    try {
      for (;;) descriptors.push(fs.openSync(MODULE));
    } catch (error) {
      return error.code;
    }
  },
  freeDescriptors: () => descriptors.splice(0).forEach((each) => fs.closeSync(each)),
  /** Stands in for a container, which a test cannot make everywhere. */
  constrainMemory(room) {
    const limit = process.memoryUsage.rss() + room;
    process.constrainedMemory = () => limit;
  },
};

createInterface({ input: process.stdin }).on("line", async (line) => {
  const [id, name, ...args] = JSON.parse(line);
  let reply;
  try {
    reply = { value: await ORDERS[name](...args) };
  } catch (error) {
    reply = { error: { code: error?.code, message: String(error?.message) } };
  }
  process.stderr.write(`\nreply ${id} ${JSON.stringify(reply)}\n`);
});

await serve({ context: { logger, log, redis, sink, socket, fs, svc, MODULE } });
