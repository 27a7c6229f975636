/**
 * A flame graph. d3-flame-graph sets its labels and titles as text, but its tooltip as HTML, so
 * the tooltip is not used.
 */

import flamegraph from "d3-flame-graph";
import { select } from "d3-selection";
import type { VNode } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import type { FlameNode } from "../../api.ts";
import { percent } from "../format.ts";
import { useSize } from "../use_size.ts";

/** The library's record of a node. */
interface Frame {
  data: FlameNode;
}

interface Props {
  root: FlameNode;
  caption: string;
  format(value: number): string;
  onDrawn(): void;
}

const HOTTEST_SHOWN = 5;

const ownValue = ({ value, children }: FlameNode) =>
  children.reduce((rest, child) => rest - child.value, value);

/** The service's own code is warm, and its libraries and runtime are grey. */
function fill({ data: { name, place } }: Frame): string {
  const shade = [...name].reduce((sum, letter) => sum + letter.codePointAt(0)!, 0) % 12;
  const own = place && !/^(node|ext|bun):|node_modules/.test(place);
  return own ? `hsl(${18 + 2 * shade} 88% 72%)` : `hsl(215 22% ${74 + shade / 1.5}%)`;
}

/** The functions that use most by themselves. */
function hottest(root: FlameNode) {
  const totals = new Map<string, { node: FlameNode; own: number }>();
  const nodes = [...root.children];
  for (const node of nodes) {
    const key = `${node.name} ${node.place}`;
    totals.set(key, { node, own: ownValue(node) + (totals.get(key)?.own ?? 0) });
    nodes.push(...node.children);
  }
  return [...totals.values()].filter(({ own }) => own > 0).sort((a, b) => b.own - a.own).slice(
    0,
    HOTTEST_SHOWN,
  );
}

export function Flame({ root, caption, format, onDrawn }: Props): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const resetZoom = useRef(() => {});
  const [zoomed, setZoomed] = useState<FlameNode>();
  const { width } = useSize(holder);
  const top = useMemo(() => hottest(root), [root]);
  const share = (value: number) => percent(100 * value / root.value);
  const describe = ({ name, place, value }: FlameNode) =>
    `${name}${place ? ` (${place})` : ""}: ${format(value)}, ${share(value)}`;

  useEffect(() => {
    if (width === 0) return;
    const frames = () => select(holder.current!).selectAll<SVGGElement, Frame>("g.frame");
    const nameFrames = () =>
      frames().attr("tabindex", 0).attr("role", "button").attr(
        "aria-label",
        ({ data }) => describe(data),
      );
    // The library marks the nodes that a zoom hides, so it gets its own.
    const tree = structuredClone(root);
    const chart = flamegraph();
    chart.width(width).cellHeight(22).minFrameSize(4).inverted(true).transitionDuration(0)
      .resetHeightOnZoom(true)
      .sort((a: Frame, b: Frame) => b.data.value - a.data.value)
      .setColorMapper(fill)
      .setLabelHandler(({ data }: Frame) => describe(data))
      .onClick(({ data }: Frame) => {
        setZoomed(data === tree ? undefined : data);
        nameFrames();
      });
    select(holder.current!).datum(tree).call(chart);
    nameFrames();
    setZoomed(undefined);
    resetZoom.current = chart.resetZoom;
    return () => void chart.destroy();
  }, [root, width]);
  useEffect(() => void (width > 0 && onDrawn()), [width > 0]);

  function onKeyDown(event: KeyboardEvent) {
    if (event.key === "Escape") resetZoom.current();
    else if (event.key === "Enter" || event.key === " ") {
      event.preventDefault();
      event.target?.dispatchEvent(new MouseEvent("click"));
    }
  }

  return (
    <>
      <div class="bar caption">
        <span class="muted grow clip" role="status">
          {zoomed ? `Zoomed to ${describe(zoomed)}` : `${caption} Click a frame to zoom.`}
        </span>
        <button type="button" disabled={!zoomed} onClick={() => resetZoom.current()}>
          Reset zoom
        </button>
      </div>
      <div ref={holder} class="flame" role="group" aria-label="Flame graph" onKeyDown={onKeyDown} />
      <table aria-label="Hottest functions">
        <thead>
          <tr>
            <th scope="col">Hottest functions</th>
            <th scope="col">Self</th>
            <th scope="col">Share</th>
          </tr>
        </thead>
        <tbody>
          {top.map(({ node: { name, place }, own }, at) => (
            <tr key={at}>
              <td>
                <code>
                  {name} <span class="muted">{place}</span>
                </code>
              </td>
              <td>{format(own)}</td>
              <td>{share(own)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </>
  );
}
