// Sessions that are opened, used and dropped: every other one in the middle of a request.
import { setTimeout as sleep } from "node:timers/promises";
import { logIn } from "../../src/auth/client/login.ts";
import { Connection } from "../../src/client/session.ts";
import { parseAddress } from "../../src/transport/address.ts";
import { expect, type Host, megabytes, type Row, type Runtime, staged } from "./stage.ts";

/** The first sessions load the console, which stays. */
const [WARM_UP, SESSIONS, AT_ONCE] = [200, 10_000, 8];
const SETTLE = 500;
let n = 0;

async function use({ url, access: { home } }: Host): Promise<void> {
  const mine = ++n;
  const found = await logIn(parseAddress(url), { home, realm: "server", timeout: 15_000 });
  const session = new Connection(found);
  const code = `const kept = Array(100).fill(${mine}); setInterval(() => kept, 1e6); kept[0]`;
  expect(await session.evaluate(code), mine);
  if (mine % 2) return await session.close();
  await new Promise((onOutput) =>
    session.evaluate("console.log(kept[0]); await new Promise(() => {})", { onOutput })
      .catch(onOutput)
  );
  found.channel.wire.destroy();
}

async function after(count: number, host: Host): Promise<{ heap: number; handles: number }> {
  await Promise.all(Array.from({ length: AT_ONCE }, async () => {
    while (count-- > 0) await use(host);
  }));
  await sleep(SETTLE);
  const heap = await host.read("heap");
  return { heap, handles: await host.read("descriptors") + await host.read("resources") };
}

export async function* measure(runtimes: Runtime[]): AsyncGenerator<Row> {
  for (const runtime of runtimes) {
    yield await staged(async (stage) => {
      const host = await stage.host(runtime, {}, runtime.gc);
      const before = await after(WARM_UP, host), now = await after(SESSIONS, host);
      const [heap, handles] = [now.heap - before.heap, now.handles - before.handles];
      return {
        measure: `${runtime.name}: left after 10,000 sessions`,
        target: "≤ 2 MB, no handle",
        figure: `${megabytes(heap)}, ${handles} handles`,
        met: heap <= 2e6 && handles <= 0,
      };
    });
  }
}
