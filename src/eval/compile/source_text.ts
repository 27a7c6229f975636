import { types } from "node:util";
import { unlowered, unloweredMessage } from "./lower/marks.ts";

// Rewritten code carries what is needed to undo the rewrite, so no table has to outlive an input.
const EDIT = / \/\*«([-\da-f,]*)«\*\/[^]*?(\/\*»»\*\/|$)/g;

/** Code that runs as `text` and reads back as `removed`. */
export function marked(text: string, removed = ""): string {
  const units = removed && removed.split("").map((unit) => unit.charCodeAt(0).toString(16)).join();
  // The space keeps a `/` before the mark from starting a line comment.
  return ` /*«${units}«*/${text}/*»»*/`;
}

/** Takes back the last `length` characters of the typed text, which are about to come again. */
export function rewind(length: number): string {
  return ` /*«-${length}«*//*»»*/`;
}

function restore(units: string): string {
  return units && units.split(",").map((unit) => String.fromCharCode(parseInt(unit, 16))).join("");
}

/** Rewritten code as it was typed. An edit that is cut off counts for nothing. */
export function unmarked(code: string): string {
  let text = "", at = 0;
  for (const { 0: whole, 1: units, 2: end, index } of code.matchAll(EDIT)) {
    text += code.slice(at, index);
    at = index + whole.length;
    if (units[0] === "-") text = text.slice(0, text.length + Number(units));
    else if (end) text += restore(units);
  }
  return text + code.slice(at);
}

/** Where an offset into rewritten code lies in the text from before the rewrite. */
export function offsetBefore(code: string, offset: number): number {
  return unmarked(code.slice(0, offset)).length;
}

/** JavaScriptCore quotes source text, though it may begin or end inside an edit. */
const WHOLE_EDIT = / \/\*«([\da-f,]*)«\*\/[^«]*?\/\*»»\*\//g;

/** What engines print for the pieces of the rewrite, and what was typed there. */
const QUOTED: [RegExp, string][] = [
  [/\$pryem\$([^.\s]+)\.callee\((\.\.\.|[^()]*)\)/g, "$1"],
  [/\$pryem\$[^.\s]+\.(get|set|strict|typeof|init)\./g, ""],
  [/\$pryem_this/g, "this"],
  [/\$pryem\.meta\((\.\.\.)?\)/g, "import.meta"],
  [/\$pryem\.load\(("\w*",)?/g, "import("],
  [/\$pryem[\w$.]*(\(\.\.\.\))?/g, "(intermediate value)"],
  [/ ?\/\*«[-\da-f,]*«\*\/|\/\*»»\*\//g, ""],
];

/** An engine's message without the rewrite, which shows where the message quotes code. */
export function plainMessage(message: string): string {
  if (!/\$pryem|«\*\/|\/\*»»/.test(message)) return unloweredMessage(message);
  const whole = unloweredMessage(message.replace(WHOLE_EDIT, (_, units) => restore(units)));
  return QUOTED.reduce((text, [piece, typed]) => text.replace(piece, typed), whole);
}

/** Takes the rewrite out of an error's message, before typed code or the service reads it. */
export function plainError(error: unknown): unknown {
  const own = types.isNativeError(error) &&
    Object.getOwnPropertyDescriptor(error, "message")?.value;
  const message = typeof own === "string" && plainMessage(own);
  if (message === false || message === own) return error;
  const { stack } = error as Error;
  Reflect.set(error as Error, "message", message);
  const plain = typeof stack === "string" && stack.replace(own, () => message);
  if (plain) Reflect.set(error as Error, "stack", plain);
  return error;
}

const nativeToString = Function.prototype.toString;

/** Whether a value is a function that was typed at the prompt. */
export function isTyped(value: unknown): value is (...args: unknown[]) => unknown {
  return typeof value === "function" && Reflect.apply(nativeToString, value, []).includes("/*»»*/");
}

/** The source of any function; for one from the prompt, without the rewrite. */
export function typedSource(fn: unknown): string {
  return unlowered(unmarked(Reflect.apply(nativeToString, fn, [])));
}

let holders = 0;
let unpatch: (() => void) | undefined;

/** Makes `fn.toString()` give what was typed, until every caller has released it. */
export function holdSourceText(): () => void {
  if (holders++ === 0) {
    const previous = Function.prototype.toString;
    const { toString } = {
      toString(this: unknown): string {
        const text = Reflect.apply(previous, this === toString ? previous : this, []);
        return unlowered(text.includes("«*/") ? unmarked(text) : text);
      },
    };
    // Reflect, because a host may have frozen its prototypes.
    Reflect.set(Function.prototype, "toString", toString);
    unpatch = () => {
      if (Function.prototype.toString !== toString) return;
      Reflect.set(Function.prototype, "toString", previous);
    };
  }
  return () => {
    if (--holders === 0) unpatch?.();
  };
}
