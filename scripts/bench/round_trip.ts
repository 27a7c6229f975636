// One small expression after another, each different. The client is always this process.
import { setTimeout as sleep } from "node:timers/promises";
import { connect, list, type Session } from "../../src/client/mod.ts";
import {
  expect,
  inTurns,
  program,
  type Row,
  type Runtime,
  staged,
  timed,
  timeRow,
} from "./stage.ts";

const [WARM_UP, ROUNDS, EACH] = [2000, 31, 100];
let n = 0;

/** Sends a line, and reads until `complete` says that the reply is whole. */
async function lineClient(
  port: string,
  complete: (text: string) => boolean,
): Promise<() => Promise<void>> {
  const conn = await Deno.connect({ hostname: "127.0.0.1", port: Number(port) });
  conn.setNoDelay(true);
  conn.unref();
  const buffer = new Uint8Array(4096), encoder = new TextEncoder(), decoder = new TextDecoder();
  return async () => {
    await conn.write(encoder.encode(`${++n} + 1\n`));
    for (let text = ""; !complete(text);) {
      const count = await conn.read(buffer);
      if (count === null) throw new Error(`The peer hung up after: ${text}`);
      text += decoder.decode(buffer.subarray(0, count));
    }
  };
}

const evaluating = (session: Session) => async () =>
  expect(await session.evaluate(`${++n} + 1`), n + 1);

function on(runtime: Runtime): Promise<Row[]> {
  return staged(async ({ host, talkTo }) => {
    const peer = (kind: string) => talkTo([...runtime.command, program("peer"), kind]).ask();
    const { url, id, access } = await host(runtime, {});
    for (let tries = 0; tries < 100; tries++, await sleep(50)) {
      if ((await list(access).catch(() => [])).length) break;
    }
    await using direct = await connect(url, access);
    await using proxied = await connect(id, { ...access, proxy: true });
    await using sandboxed = await connect(url, { ...access, sandbox: true });
    const jobs = {
      echo: await lineClient(await peer("echo"), (text) => text.endsWith("\n")),
      repl: await lineClient(await peer("repl"), (text) => text.endsWith(`${n + 1}\n> `)),
      least: await lineClient(await peer("least"), (text) => text === `${n + 1}\n`),
      direct: evaluating(direct),
      printed: async () => expect(await direct.inspect(`${++n} + 1`), String(n + 1)),
      proxied: evaluating(proxied),
      sandboxed: evaluating(sandboxed),
    };
    for (const job of Object.values(jobs)) await timed(WARM_UP, job);
    const sides = Object.entries(jobs).map(([name, job]) =>
      [name, () => timed(EACH, job)] as const
    );
    const ms = await inTurns(ROUNDS, Object.fromEntries(sides));
    const { name } = runtime, most = name === "Node" ? 3 : 1;
    return [
      timeRow(`${name}: \`evaluate\` against \`node:repl\``, most, ms.direct, ms.repl),
      timeRow(`${name}: \`inspect\` against \`node:repl\``, most, ms.printed, ms.repl),
      timeRow(`${name}: a bare \`vm\` timeout against \`node:repl\``, undefined, ms.least, ms.repl),
      timeRow(`${name}: \`node:repl\` against a TCP echo`, undefined, ms.repl, ms.echo),
      timeRow(`${name}: through the broker against direct`, 2.5, ms.proxied, ms.direct),
      timeRow(`${name}: warm sandbox against live`, 5, ms.sandboxed, ms.direct),
    ];
  });
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) yield* await on(runtime);
}
