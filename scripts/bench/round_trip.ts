// A mix of small inputs, one after another, to pryem and to its peers. The client is this process.
import assert from "node:assert/strict";
import { once } from "node:events";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { connect, list } from "../../src/client/mod.ts";
import { openShop } from "./programs/shop.js";
import { inTurns, program, type Row, type Runtime, staged, timeRow } from "./stage.ts";

const [WARM_UP, ROUNDS, EACH] = [2000, 21, 100];
const shop = openShop();

interface Input {
  code: string;
  value: unknown;
  /** The same as a name and arguments, if it is only a call. */
  call?: [string, ...unknown[]];
}

function calling(method: "quote" | "order" | "stock", prefix = "") {
  return async (n: number): Promise<Input> => ({
    code: `${prefix}shop.${method}(${n % 20}, ${n})`,
    value: await shop[method](n % 20, n),
    call: [`shop.${method}`, n % 20, n],
  });
}

type Mix = ((n: number) => Input | Promise<Input>)[];

const CALLS: Mix = [calling("quote"), calling("order"), calling("stock", "await ")];
const MIX: Mix = [
  (n) => ({
    code: `shop.products[${n % 20}].price + ${n}`,
    value: shop.products[n % 20].price + n,
  }),
  (n) => ({
    code: `shop.products.find((each) => each.id === ${n} % 20)`,
    value: shop.products[n % 20],
  }),
  ...CALLS,
];

let serial = 0;
const fresh = (mix: Mix) => (at: number) => mix[at % mix.length](++serial);
const repeated = (at: number) => MIX[at % MIX.length](7);

/** A way to have inputs answered. */
interface Door {
  ask(input: Input): Promise<unknown>;
  /** Whether the answer is the value as text. */
  prints?: boolean;
  /** The microseconds of CPU time that the answering process has used. */
  cpu(): Promise<number>;
}

/** The ms a request: on the clock, and of CPU time at each end. */
type Sample = Record<"clock" | "host" | "client", number>;

function ownCpu(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** Printers differ in their quotes and in where they break lines. */
const bare = (text: unknown) => String(text).replace(/[\s'"]|,(?=\s*[\]}])/g, "");

/** Inputs are made before the clock starts, and answers are checked after it stops. */
async function sample(door: Door, inputAt: Mix[number], count: number): Promise<Sample> {
  const inputs = await Promise.all(Array.from({ length: count }, (_, at) => inputAt(at)));
  const answers = [], host = await door.cpu(), client = ownCpu(), began = performance.now();
  for (const input of inputs) answers.push(await door.ask(input));
  const used = {
    clock: (performance.now() - began) / count,
    client: (ownCpu() - client) / 1000 / count,
    host: (await door.cpu() - host) / 1000 / count,
  };
  const values = inputs.map(({ value }) => door.prints ? bare(inspect(value)) : value);
  assert.deepEqual(door.prints ? answers.map(bare) : answers, values);
  return used;
}

async function replClient(port: string): Promise<Door["ask"]> {
  const conn = await Deno.connect({ hostname: "127.0.0.1", port: Number(port) });
  conn.setNoDelay(true);
  conn.unref();
  const buffer = new Uint8Array(4096), encoder = new TextEncoder(), decoder = new TextDecoder();
  async function untilPrompt(): Promise<string> {
    let text = "";
    while (!text.endsWith("> ")) {
      const count = await conn.read(buffer);
      if (count === null) throw new Error(`The peer hung up after: ${text}`);
      text += decoder.decode(buffer.subarray(0, count));
    }
    return text.slice(0, -2);
  }
  await untilPrompt();
  return async ({ code }) => {
    await conn.write(encoder.encode(`${code}\n`));
    return await untilPrompt();
  };
}

async function inspectorClient(url: string): Promise<Door["ask"]> {
  const socket = new WebSocket(url);
  await once(socket, "open");
  let id = 0;
  return ({ code }) =>
    new Promise((resolve, reject) => {
      socket.onmessage = ({ data }) => resolve(JSON.parse(data).result?.result?.value);
      socket.onclose = () => reject(new Error("The inspector hung up."));
      // `replMode` allows `await` at the top level, as it does for DevTools.
      const params = { expression: code, replMode: true, returnByValue: true };
      socket.send(JSON.stringify({ id: ++id, method: "Runtime.evaluate", params }));
    });
}

function rowsOf(name: string, samples: Record<string, Sample[]>): Row[] {
  const of = (side: string, what: keyof Sample) => samples[side].map((each) => each[what]);
  const comparisons: [string, number | undefined, string, string][] = [
    ["a new input against `node:repl`", 1.5, "fresh", "repl"],
    ["the same input against `node:repl`", 1, "same", "replSame"],
    ["`call` against `node:repl`", 1, "call", "replCall"],
    ["`inspect` against `node:repl`", 1.5, "printed", "repl"],
    ["a new input against the inspector", undefined, "fresh", "inspector"],
    ["through the broker against direct", 2.5, "proxied", "fresh"],
    ["warm sandbox against live", 5, "sandboxed", "fresh"],
  ];
  return comparisons.filter(([, , , theirs]) => theirs in samples).flatMap(
    ([measure, most, ours, theirs]) => {
      const cpu = (what: keyof Sample) =>
        `${what} ${timeRow("", undefined, of(ours, what), of(theirs, what)).figure}`;
      const clock = timeRow(`${name}: ${measure}`, most, of(ours, "clock"), of(theirs, "clock"));
      // A sandbox's time is spent in a process of its own.
      if (ours === "sandboxed") return [clock];
      return [clock, {
        measure: "  CPU time a request",
        figure: `${cpu("host")}; ${cpu("client")}`,
      }];
    },
  );
}

function on(runtime: Runtime): Promise<Row[]> {
  return staged(async ({ host, talkTo }) => {
    async function peer(kind: string, client: typeof replClient): Promise<Door> {
      const { ask } = talkTo([...runtime.command, program("peer"), kind]);
      const cpu = async () => Number(await ask("cpu"));
      return { ask: await client(await ask()), cpu, prints: kind === "repl" };
    }
    const { url, id, access, read } = await host(runtime, { context: { shop: true } });
    for (let tries = 0; tries < 100; tries++, await sleep(50)) {
      if ((await list(access).catch(() => [])).length) break;
    }
    await using direct = await connect(url, access);
    await using proxied = await connect(id, { ...access, proxy: true });
    await using sandboxed = await connect(url, { ...access, sandbox: true });
    await sandboxed.evaluate(`const shop = (${openShop})()`);
    const door = (ask: Door["ask"], prints = false) => ({ ask, prints, cpu: () => read("cpu") });
    const live = door(({ code }) => direct.evaluate(code)), repl = await peer("repl", replClient);
    const sides: Record<string, [Door, Mix[number]]> = {
      repl: [repl, fresh(MIX)],
      fresh: [live, fresh(MIX)],
      printed: [door(({ code }) => direct.inspect(code), true), fresh(MIX)],
      replSame: [repl, repeated],
      same: [live, repeated],
      replCall: [repl, fresh(CALLS)],
      call: [door(({ call }) => direct.call(...call!)), fresh(CALLS)],
      proxied: [door(({ code }) => proxied.evaluate(code)), fresh(MIX)],
      sandboxed: [door(({ code }) => sandboxed.evaluate(code)), fresh(MIX)],
    };
    if (runtime.name === "Node") {
      sides.inspector = [await peer("inspector", inspectorClient), fresh(MIX)];
    }
    for (const side of Object.values(sides)) await sample(...side, WARM_UP);
    const turns = Object.entries(sides).map(([name, side]) =>
      [name, () => sample(...side, EACH)] as const
    );
    return rowsOf(runtime.name, await inTurns(ROUNDS, Object.fromEntries(turns)));
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) yield* await on(runtime);
}
