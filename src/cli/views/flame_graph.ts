/** A CPU or heap profile as one HTML page that needs nothing else. */
import { type Call, callsOf, type CpuProfile, IDLE } from "../../diagnostics/cpu_profile.ts";
import { allocationsOf, type HeapProfile } from "../../diagnostics/heap_profile.ts";

const MAX_DEPTH = 400;

const STYLE = `
body { font: 13px system-ui, sans-serif; margin: 16px; color: #222; background: #fff }
h1 { font-size: 16px; margin: 0 0 4px }
header { position: sticky; top: 0; z-index: 1; background: #fff; padding-bottom: 6px }
#detail { min-height: 2.6em; margin-top: 6px; font-family: ui-monospace, monospace; overflow-wrap: anywhere }
#graph { position: relative }
#graph div { position: absolute; height: 19px; line-height: 19px; box-sizing: border-box; text-indent: 4px;
  border-right: 1px solid #fff; overflow: hidden; white-space: nowrap; cursor: pointer; font-size: 12px }
#graph div:hover { filter: brightness(0.88) }`;

// The server's names are set as text, never as markup.
const SCRIPT = `
const { title, frames, heap } = JSON.parse(document.getElementById("data").textContent);
const [graph, detail, search] = ["graph", "detail", "search"].map((id) => document.getElementById(id));
document.title = document.querySelector("h1").textContent = title;
const amount = (value) => !heap ? value.toFixed(1) + " ms"
  : value < 2 ** 20 ? (value / 1024).toFixed(0) + " KB" : (value / 2 ** 20).toFixed(1) + " MB";
let focus = frames[0];
function colour({ name, place }) {
  const query = search.value.toLowerCase();
  if (query && (name + " " + place).toLowerCase().includes(query)) return "#e9a0f5";
  const shade = [...name].reduce((sum, letter) => sum + letter.charCodeAt(0), 0) % 16;
  if (place.includes("node_modules")) return "hsl(205 60% " + (74 + shade / 2) + "%)";
  return /^(\\/|https?:|[A-Z]:)/.test(place) ? "hsl(" + (22 + shade) + " 92% 68%)" : "hsl(0 0% " + (78 + shade / 2) + "%)";
}
function draw() {
  const boxes = [];
  let deepest = 0;
  for (const frame of frames) {
    const from = Math.max(frame.start, focus.start);
    const share = (Math.min(frame.start + frame.total, focus.start + focus.total) - from) / focus.total;
    if (!(share > 0.0008)) continue;
    const box = document.createElement("div");
    const words = frame.name + "  " + amount(frame.total) + " (" + (100 * frame.total / frames[0].total).toFixed(1) +
      "%), " + amount(frame.self) + " in itself  " + frame.place;
    Object.assign(box, { textContent: frame.name, title: words });
    Object.assign(box.style, { left: 100 * (from - focus.start) / focus.total + "%", width: 100 * share + "%",
      top: 20 * frame.depth + "px", background: colour(frame), opacity: frame.depth < focus.depth ? 0.5 : 1 });
    box.onmouseenter = () => detail.textContent = words;
    box.onclick = () => { focus = frame; draw(); };
    deepest = Math.max(deepest, frame.depth);
    boxes.push(box);
  }
  graph.replaceChildren(...boxes);
  graph.style.height = 20 * (deepest + 1) + "px";
  if (!boxes.length) graph.textContent = heap ? "Nothing that was sampled is still in use." : "No JavaScript ran while it was profiled.";
}
search.oninput = draw;
draw();`;

type Frame = Omit<Call, "children"> & { depth: number; start: number };

function framesOf(root?: Call): Frame[] {
  const busy = root?.children.filter(({ name }) => !IDLE.includes(name)) ?? [];
  const total = busy.reduce((sum, call) => sum + call.total, 0), frames: Frame[] = [];
  function add({ children, ...call }: Call, depth: number, start: number): void {
    frames.push({ ...call, depth, start });
    for (const child of children.toSorted((a, b) => b.total - a.total)) {
      if (child.total && depth < MAX_DEPTH) add(child, depth + 1, start);
      start += child.total;
    }
  }
  add({ name: "all", place: "", self: 0, total, children: busy }, 0, 0);
  return frames;
}

export function flameGraph(profile: CpuProfile | HeapProfile, title: string): string {
  const heap = "head" in profile;
  const frames = framesOf(heap ? allocationsOf(profile.head) : callsOf(profile)[0]);
  const data = JSON.stringify({ title, frames, heap }).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>Flame graph</title>
<style>${STYLE}
</style>
<header>
<h1></h1>
<input id="search" type="search" placeholder="Search" aria-label="Search">
Width is ${
    heap ? "memory still in use" : "CPU time"
  }, and callees lie below. Click to zoom. Orange: your code. Blue: packages. Grey: the runtime.
<div id="detail"></div>
</header>
<div id="graph"></div>
<script id="data" type="application/json">${data}</script>
<script>${SCRIPT}
</script>
</html>
`;
}
