/** The two ends of the line between a host and its sandbox. */
import type { Wire } from "../protocol/wire.ts";
import type { Helper } from "../runtime/helper_process.ts";
import { joinHelper } from "../runtime/worker.ts";

const COMMON = {
  peer: { address: "sandbox", local: true },
  drained: () => Promise.resolve(),
  unref() {},
};

/** The host's end. Closing it kills the helper. */
export function wireToHelper(helper: Helper): Wire {
  const chunks = helper.stdout[Symbol.asyncIterator]();
  const close = () => {
    helper.kill();
    chunks.return?.().catch(() => {});
  };
  return {
    ...COMMON,
    get backlog() {
      return helper.backlog();
    },
    read: () => chunks.next().then(({ value }) => value, () => undefined),
    write: helper.write,
    end: close,
    destroy: close,
  };
}

/** The Worker's end. It lasts as long as the process. */
export function wireToHost(): Wire {
  const chunks: Uint8Array[] = [];
  let reader: ((chunk: Uint8Array) => void) | undefined;
  const write = joinHelper((chunk) => {
    if (reader) reader(chunk);
    else chunks.push(chunk);
    reader = undefined;
  });
  return {
    ...COMMON,
    backlog: 0,
    read: () =>
      chunks.length ? Promise.resolve(chunks.shift()) : new Promise((resolve) => reader = resolve),
    write,
    end() {},
    destroy() {},
  };
}
