/** Takes pryem's own work out of a CPU profile. */
import { packed } from "../runtime/packed.ts";
import type { CpuProfile } from "./cpu_profile.ts";

type Node = CpuProfile["nodes"][0];

const pathOf = (url: string) => url.replace(/^file:\/\//, "");
const SOURCE = /^(.*\/src\/)diagnostics\/own_frames\.ts$/.exec(pathOf(import.meta.url ?? ""))?.[1];
const TYPED = /pryem-input-\d/;
/** The frames between a traced function and its caller. The engine may inline it into them. */
const FORWARDING = /^\$pryem_(apply|construct|observe|call)$/;
const RUNTIME = /^$|^(node|ext|bun|internal):|^\[?native/;
const LIBRARY = /\/node_modules\/|\/deno\/npm\//;

/** `forUs` is whether pryem made the call for its own ends. */
function isOwn({ url, functionName }: Node["callFrame"], forUs: boolean): boolean {
  // Bun gives typed code no URL.
  if (TYPED.test(url) || functionName.startsWith("$pryem_body")) return false;
  if (url.startsWith("pryem:") || functionName.startsWith("$pryem")) return true;
  // The demo is a service, though it lies among pryem's files.
  if (SOURCE && pathOf(url).startsWith(SOURCE)) return !url.includes("/src/cli/demo/");
  return forUs && (RUNTIME.test(url) || (!packed && LIBRARY.test(url)));
}

/**
 * What pryem called on the service's behalf, such as a traced method or typed code, moves up to the
 * nearest caller that stays. Its own samples become the engine's, so that times still add up.
 */
export function withoutOwnFrames(profile: CpuProfile): CpuProfile {
  const [first] = profile.nodes;
  if (!first) return profile;
  const byId = new Map(profile.nodes.map((node) => [node.id, node]));
  const root = { ...first, children: [] as number[] };
  const kept = new Map<number, Node>([[root.id, root]]);
  const lent = new Map<number, number>();
  const queue = [{ node: first, parent: root, forUs: false }];
  for (const { node, parent, forUs } of queue) {
    for (const id of node.children ?? []) {
      const child = byId.get(id);
      if (!child) continue;
      const { callFrame } = child, name = callFrame.functionName;
      if (isOwn(callFrame, forUs)) {
        const forwards = FORWARDING.test(name);
        if (forwards && parent !== root) lent.set(id, parent.id);
        queue.push({ node: child, parent, forUs: !forwards });
        continue;
      }
      const functionName = name.startsWith("$pryem") ? "(typed code)" : name;
      const copy = { ...child, callFrame: { ...callFrame, functionName }, children: [] };
      kept.set(id, copy);
      parent.children.push(id);
      queue.push({ node: child, parent: copy, forUs: false });
    }
  }
  const id = profile.nodes.reduce((most, node) => Math.max(most, node.id), 0) + 1;
  kept.set(id, { id, callFrame: { ...first.callFrame, functionName: "(program)" } });
  root.children.push(id);
  const samples = profile.samples?.map((each) => kept.has(each) ? each : lent.get(each) ?? id);
  return { ...profile, nodes: [...kept.values()], samples };
}
