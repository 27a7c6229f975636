// Ten times the input, the output or the sessions.
import { connect, type Session } from "../../src/client/mod.ts";
import {
  expect,
  type Host,
  inTurns,
  megabytes,
  type Row,
  type Runtime,
  type Sides,
  staged,
  timed,
  timeRow,
} from "./stage.ts";

const LONG_STRETCH = { stretch: 10_000 };
let n = 0;

/** Each has its smaller size, and does that much work on a host. */
type Load = [
  size: number,
  unit: string,
  work: (size: number, host: Host & { session: Session }) => Promise<void>,
];

const LOADS: Record<string, Load> = {
  input: [2000, "statements", async (size, { session }) => {
    const code = `let sum = ${++n};\n${"sum += [1, 2].length;\n".repeat(size)}`;
    expect(await session.evaluate(code, LONG_STRETCH), n + 2 * size);
  }],
  output: [5000, "lines", async (size, { session }) => {
    let length = 0;
    const code = `for (let n = 0; n < ${size}; n++) console.log("x".repeat(79))`;
    await session.evaluate(code, { ...LONG_STRETCH, onOutput: (text) => length += text.length });
    expect(length, 80 * size);
  }],
  sessions: [50, "open", async (size, { url, access }) => {
    const open = [];
    while (open.length < size) {
      open.push(await connect(url, access));
      expect(await open.at(-1)!.evaluate(`${++n} + 1`), n + 1);
    }
    for (const session of open) await session.close();
  }],
};

function on(runtime: Runtime, what: string, [size, unit, work]: Load): Promise<Row[]> {
  return staged(async (stage) => {
    const sides: Sides = {}, grown: Sides = {};
    await using sessions = new AsyncDisposableStack();
    // A host for each size, because its peak only ever rises.
    for (const [side, amount] of [["few", size], ["many", 10 * size]] as const) {
      const started = await stage.host(runtime, {});
      const session = sessions.use(await connect(started.url, started.access));
      const host = { ...started, session };
      await work(1, host);
      const before = await host.read("peak");
      sides[side] = () => timed(1, () => work(amount, host));
      grown[side] = async () => await host.read("peak") - before;
    }
    const ms = await inTurns(5, sides), few = await grown.few(), many = await grown.many();
    const measure = `${runtime.name}: ten times the ${what} (${size} ${unit})`;
    return [timeRow(`${measure}, time`, 12, ms.many, ms.few), {
      measure: `${measure}, memory`,
      target: "≤ 10×",
      figure: `${(many / few).toFixed(2)}× (${megabytes(many)}, ${megabytes(few)})`,
      met: many <= 10 * few,
    }];
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    for (const [what, load] of Object.entries(LOADS)) yield* await on(runtime, what, load);
  }
}
