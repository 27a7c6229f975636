import { highlight } from "../text/highlight.ts";
import { paint } from "../text/layout.ts";
import { harmless, oneLine } from "../text/safe.ts";

interface Excerpt {
  from?: string;
  note?: string;
  /** The number of the first line. Without it there are no numbers. */
  line?: number;
  marked?: number;
}

/** A text under the place that it is from, and above a note on what is missing. */
export function framed(body: string, { from, note }: Excerpt, colors: boolean): string {
  const { bold, yellow } = paint(colors);
  return [from && `${bold("From:")} ${oneLine(from)}`, body, note && yellow(oneLine(note))]
    .filter(Boolean).join("\n\n");
}

/** Source as the console shows it. */
export function listing(source: string, excerpt: Excerpt, colors: boolean): string {
  const { bold, dim } = paint(colors);
  const { line, marked } = excerpt;
  const lines = (colors ? highlight(harmless(source)) : harmless(source)).split("\n");
  const numbered = lines.map((text, at) => {
    if (line === undefined) return text;
    const mark = marked === undefined ? "" : line + at === marked ? bold("=> ") : "   ";
    const number = String(line + at).padStart(String(line + lines.length - 1).length);
    return `${mark}${dim(number)}  ${text}`.trimEnd();
  });
  return framed(numbered.join("\n"), excerpt, colors);
}
