import { stripVTControlCharacters } from "node:util";
import { eastAsianWidth } from "get-east-asian-width";
import { show } from "./format.ts";

const MAX_ROWS = 100;
const MAX_COLUMNS = 20;
const MAX_CELL = 60;

/** `console.table` of a collection, or nothing for a value that has no rows. */
export function table(data: unknown, only: unknown, colors: boolean): string | undefined {
  if (!isRecord(data)) return undefined;
  const { entries, total } = firstEntries(data, MAX_ROWS);
  const chosen = Array.isArray(only) ? only.slice(0, MAX_COLUMNS).map(String) : undefined;
  const names = new Set(chosen);
  const cell = (value: unknown) => fit(show(value, colors));
  let columnsCut = Array.isArray(only) && only.length > MAX_COLUMNS;

  const rows = entries.map(([key, value]) => {
    const index = typeof key === "string" ? fit(key) : cell(key);
    const cells = new Map<string, string>();
    if (!isRecord(value)) return { index, cells, plain: cell(value) };
    const fields = firstEntries(value, chosen ? 0 : MAX_COLUMNS);
    columnsCut ||= !chosen && fields.total > MAX_COLUMNS;
    for (const name of chosen ?? []) {
      if (name in value) fields.entries.push([name, Reflect.get(value, name)]);
    }
    for (const [field, each] of fields.entries) {
      const name = typeof field === "string" ? field : cell(field);
      if (names.size < MAX_COLUMNS) names.add(name);
      if (names.has(name)) cells.set(name, cell(each));
      else columnsCut = true;
    }
    return { index, cells };
  });

  const anyPlain = rows.some((row) => row.plain !== undefined);
  const head = ["(index)", ...[...names].map(fit), ...anyPlain ? ["Values"] : []];
  const body = rows.map(({ index, cells, plain = "" }) => [
    index,
    ...[...names].map((name) => cells.get(name) ?? ""),
    ...anyPlain ? [plain] : [],
  ]);
  const lines = draw(head, body);
  if (total > rows.length) lines.push(`… ${total - rows.length} more rows`);
  if (columnsCut) lines.push("… more columns");
  return lines.join("\n");
}

function isRecord(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

function firstEntries(data: object, most: number): { entries: unknown[][]; total: number } {
  const entries: unknown[][] = [];
  if (data instanceof Map || data instanceof Set) {
    for (const [key, value] of data.entries()) {
      if (entries.length === most) break;
      entries.push([data instanceof Map ? key : String(entries.length), value]);
    }
    return { entries, total: data.size };
  }
  const keys = Array.isArray(data) || ArrayBuffer.isView(data) ? undefined : Object.keys(data);
  const total = keys?.length ?? (data as unknown[]).length ?? 0;
  for (let at = 0; at < Math.min(total, most); at++) {
    const key = keys?.[at] ?? String(at);
    entries.push([key, Reflect.get(data, key)]);
  }
  return { entries, total };
}

function fit(text: string): string {
  const flat = text.slice(0, MAX_CELL * 20).replace(/\s*\n\s*/g, " ");
  const characters = [...stripVTControlCharacters(flat)];
  return characters.length > MAX_CELL ? `${characters.slice(0, MAX_CELL - 1).join("")}…` : flat;
}

function width(text: string): number {
  return [...stripVTControlCharacters(text).replace(/\p{Mn}/gu, "")]
    .reduce((sum, character) => sum + eastAsianWidth(character.codePointAt(0)!), 0);
}

function draw(head: string[], body: string[][]): string[] {
  const widths = head.map((_, at) => Math.max(...[head, ...body].map((row) => width(row[at]))));
  const rule = ([left, middle, right]: string) =>
    left + widths.map((each) => "─".repeat(each + 2)).join(middle) + right;
  const row = (cells: string[]) =>
    `│ ${cells.map((text, at) => text + " ".repeat(widths[at] - width(text))).join(" │ ")} │`;
  return [rule("┌┬┐"), row(head), rule("├┼┤"), ...body.map(row), rule("└┴┘")];
}
