/** From a stretch of the code that runs to the lines that its author wrote. */
import { Buffer } from "node:buffer";
import { SourceMap } from "node:module";
import { pathToFileURL } from "node:url";
import { runInThisContext } from "node:vm";
import type { Located } from "./function_location.ts";
import type { Reply } from "./inspector.ts";
import { runtime } from "./runtime.ts";
import { pathOf, plainText, readSource } from "./source_file.ts";

/** Both count from 0. */
export type Position = [line: number, column: number];

/** `first` and `last` are lines of `text`, from 0. */
export interface Original {
  file: string;
  text: string;
  first: number;
  last: number;
}

function unchanged(file: string): string {
  const read = readSource(file);
  if ("problem" in read) throw new Error(`${pathOf(file)} cannot be read: ${read.problem}`);
  if (read.changed) throw new Error(`${pathOf(file)} has changed since the process started`);
  return read.text;
}

/** A script's source map, with the URL of each of its sources. Throws the reason if it is lost. */
export function readMap(url: string, mapUrl: string): { payload: Reply; files: string[] } {
  const script = /^[a-z]{2,}:/i.test(url) ? url : pathToFileURL(url).href;
  const [inline] = /^data:[^,]*,/.exec(mapUrl) ?? [];
  const base = inline ? script : new URL(mapUrl, script).href;
  const data = mapUrl.slice(inline?.length);
  const payload = JSON.parse(
    !inline
      ? unchanged(base)
      : inline.endsWith("base64,")
      ? Buffer.from(data, "base64").toString()
      : decodeURIComponent(data),
  );
  const root = (payload.sourceRoot ?? "").replace(/[^/]$/, "$&/");
  const sources: string[] = payload.sources ?? [];
  return { payload, files: sources.map((source) => new URL(root + source, base).href) };
}

function throughMap(url: string, mapUrl: string, from: Position, to: Position): Original {
  const { payload, files } = readMap(url, mapUrl);
  const map = new SourceMap(payload);
  const [start, end] = [from, to].map((at) =>
    map.findEntry(...at) as { originalSource?: string; originalLine: number }
  );
  const source = start.originalSource;
  if (!source || source !== end.originalSource) throw new Error("its source map leaves it out");
  const index = payload.sources.indexOf(source), file = files[index];
  const embedded = payload.sourcesContent?.[index];
  const text = typeof embedded === "string" ? plainText(embedded) : unchanged(file);
  return { file, text, first: start.originalLine, last: end.originalLine };
}

/** Deno keeps its maps to itself, but applies them to any stack frame with the module's name. */
export function throughStack(url: string, [line, column]: Position): number {
  const code = `${"\n".repeat(line)}${" ".repeat(column)}new Error().stack`;
  const stack = String(runInThisContext(code, { filename: url }));
  const found = /:(\d+):\d+\)?$/.exec(stack.split("\n")[1] ?? "");
  if (!found) throw new Error("this process's stack traces have no positions");
  return Number(found[1]) - 1;
}

/** Whether a script without a map of its own was compiled by the runtime. */
export function isTranspiled(url: string): boolean {
  return /\.([cm]?ts|[jt]sx)$/.test(url);
}

/** Nothing if the script is itself what was written. Throws the reason if the original is lost. */
export function originalOf(at: Located, from: Position, to: Position): Original | undefined {
  const { url, sourceMapURL } = at;
  if (sourceMapURL) return throughMap(url, sourceMapURL, from, to);
  if (!isTranspiled(url)) return undefined;
  const text = unchanged(url);
  // Node blanks types out, which moves nothing.
  const [first, last] = [from, to].map((each) =>
    runtime === "deno" ? throughStack(url, each) : each[0]
  );
  return { file: url, text, first, last };
}
