import { lazy } from "../../runtime/lazy.ts";
import { misuse, unquote } from "../arguments.ts";
import type { Builtin } from "../command.ts";

export const heap: Builtin = {
  name: "heap",
  group: "Diagnose",
  summary: "Sum up the memory, or save a heap snapshot on your machine.",
  usage: "[snapshot FILE]",
  help: "A snapshot pauses the service, and can take 14 times the heap in memory. It holds every " +
    "secret of the process. Open it in Chrome's DevTools.",
  flags: { force: { summary: "Take a snapshot although the heap is large or memory is short." } },
  complete: () => ["snapshot"],
  download({ args }) {
    const [, file] = /^snapshot\s+(.+)$/s.exec(args) ?? [];
    if (args && !file) throw misuse(heap, `To save a snapshot, name its file.`);
    return file && unquote(file);
  },
  async run(context) {
    const { showSummary, sendSnapshot } = await lazy(() => import("../views/heap.ts"));
    return heap.download!(context) ? await sendSnapshot(context) : showSummary();
  },
};
