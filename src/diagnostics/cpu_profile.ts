/** V8's `.cpuprofile`, which a server sums up and a client draws. */

export interface CpuProfile {
  nodes: {
    id: number;
    callFrame: { functionName: string; url: string; lineNumber: number };
    children?: number[];
  }[];
  samples?: number[];
  timeDeltas?: number[];
}

/** One function at one place in the call tree. Amounts are in ms, or in bytes for a heap. */
export interface Call {
  name: string;
  /** `FILE:LINE`, or nothing for the engine's own work. */
  place: string;
  self: number;
  total: number;
  children: Call[];
}

/** What the engine reports in place of a function while the process waits. */
export const IDLE = ["(idle)", "(program)"];

export function placeOf({ url, lineNumber }: CpuProfile["nodes"][0]["callFrame"]): string {
  return url && url.replace(/^file:\/\//, "") + (lineNumber < 0 ? "" : `:${lineNumber + 1}`);
}

/** The tree, with the root first and each call after its caller. `period` is the sampling's. */
export function callsOf({ nodes, samples = [], timeDeltas = [] }: CpuProfile, period = 1): Call[] {
  const byId = new Map(nodes.map((node) => {
    const name = node.callFrame.functionName || "(anonymous)";
    const call: Call = { name, place: placeOf(node.callFrame), self: 0, total: 0, children: [] };
    return [node.id, { node, call }];
  }));
  samples.forEach((id, at) => {
    const found = byId.get(id);
    // Bun takes no samples while it waits, so a long gap is no work of the function beside it.
    if (found) found.call.self += Math.min(Math.max(0, timeDeltas[at] ?? 0) / 1000, 5 * period);
  });
  const order = nodes.length ? [byId.get(nodes[0].id)!] : [];
  byId.delete(nodes[0]?.id);
  for (const { node, call } of order) {
    for (const id of node.children ?? []) {
      const child = byId.get(id);
      if (!child) continue;
      byId.delete(id);
      call.children.push(child.call);
      order.push(child);
    }
  }
  for (const { call } of order.toReversed()) {
    call.total = call.children.reduce((sum, child) => sum + child.total, call.self);
  }
  return order.map(({ call }) => call);
}
