/** V8's `.heapprofile`, which a server sums up and a client draws. */
import { type Call, type CpuProfile, placeOf } from "./cpu_profile.ts";

export interface HeapNode {
  id: number;
  callFrame: CpuProfile["nodes"][0]["callFrame"];
  /** In bytes: what this call allocated, and is still alive. */
  selfSize: number;
  children: HeapNode[];
}

export interface HeapProfile {
  head: HeapNode;
  samples: { size: number; nodeId: number; ordinal: number }[];
}

/**
 * The call tree in bytes, which the engine keeps shallow. What a built-in such as `push` or
 * `JSON.parse` allocates counts as its caller's, since that is the code to look at.
 */
export function allocationsOf({ callFrame, selfSize, children }: HeapNode): Call {
  const name = callFrame.functionName || "(anonymous)";
  const call: Call = { name, place: placeOf(callFrame), self: selfSize, total: 0, children: [] };
  for (const node of children) {
    const child = allocationsOf(node);
    if (call.place && !child.place && node.callFrame.lineNumber < 0) {
      call.self += child.self;
      call.children.push(...child.children);
    } else if (child.total) call.children.push(child);
  }
  call.total = call.children.reduce((sum, child) => sum + child.total, call.self);
  return call;
}
