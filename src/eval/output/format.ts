import { print } from "../print/mod.ts";

/** The most characters that one call of `console.*` gives. */
const MAX_TEXT = 1_000_000;

/** A value as the prompt would show it. */
export function show(value: unknown, colors: boolean, depth?: number): string {
  return print(value, { colors, depth });
}

/** The arguments of `console.log` as text: strings raw, `%` specifiers filled, values printed. */
export function format(args: unknown[], colors: boolean): string {
  let text = "";
  let left = 0;
  let next = 0;
  const add = (part: string) => {
    let room = left ? 0 : MAX_TEXT - text.length;
    if (part.length > room && /[\ud800-\udbff]/.test(part.charAt(room - 1))) room--;
    text += part.slice(0, room);
    left += Math.max(0, part.length - room);
  };

  const [template] = args;
  if (typeof template === "string" && args.length > 1) {
    next = 1;
    let from = 0;
    for (const { 0: specifier, index } of template.matchAll(/%[sdifjoOc%]/g)) {
      if (left) break;
      if (specifier !== "%%" && next === args.length) continue;
      add(template.slice(from, index));
      add(specifier === "%%" ? "%" : fill(specifier, args[next++], colors));
      from = index + 2;
    }
    add(template.slice(from));
  }
  for (; next < args.length && !left; next++) {
    const value = args[next];
    if (next > 0) add(" ");
    add(typeof value === "string" ? value : show(value, colors));
  }
  if (!left) return text;
  const more = args.length - next;
  return `${text}… ${left} more characters${more ? ` and ${more} more arguments` : ""} cut`;
}

function fill(specifier: string, value: unknown, colors: boolean): string {
  switch (specifier) {
    case "%c":
      return "";
    case "%s":
      if (typeof value === "string") return value;
      return hasOwnWording(value) ? String(value) : show(value, false);
    case "%d":
      return numeric(value, Number);
    case "%i":
      return numeric(value, (text) => Number.parseInt(text as string));
    case "%f":
      return numeric(value, (text) => Number.parseFloat(text as string));
    case "%j":
      return json(value);
    default:
      return show(value, colors);
  }
}

/** Whether its class says how it reads as a string, as URL does. */
function hasOwnWording(value: unknown): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  const { toString } = value;
  if (typeof toString !== "function") return false;
  return value instanceof URL ||
    !Function.prototype.toString.call(toString).includes("[native code]");
}

function numeric(value: unknown, convert: (value: unknown) => number): string {
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "symbol" || Array.isArray(value) && value.length > 1) return "NaN";
  return show(convert(value), false);
}

function json(value: unknown): string {
  let entries = 0;
  try {
    return String(JSON.stringify(value, (_, each) => {
      if (++entries > 10_000) throw new RangeError("Too large");
      return each;
    }));
  } catch {
    // Cyclic, huge or with a BigInt: the printer copes with all three.
    return show(value, false);
  }
}
