import { type Offer, offer } from "../eval/scope/complete.ts";
import type { BuiltinContext } from "./command.ts";
import { readLine } from "./line.ts";

const MAX_CANDIDATES = 1000;
/** Only the end of a long input bears on what comes next. */
const MAX_TEXT = 4000;

function inCode(context: BuiltinContext, text: string, from: number): Offer {
  const skipped = Math.max(from, text.length - MAX_TEXT), code = text.slice(skipped);
  const { words, start } = context.observer?.offer(code) ??
    offer(context.scope, code, context.place);
  return { words, start: start + skipped };
}

function offersFor(context: BuiltinContext, text: string): Offer[] {
  const { commands } = context;
  const line = readLine(text, (name) => commands.has(name));
  if (line.kind === "chat" || line.kind === "shell") return [];
  const start = Math.max(0, text.length - MAX_TEXT) + text.slice(-MAX_TEXT).search(/(?<!\S)\S*$/);
  if (/^[\w?-]*$/.test(text.trimStart())) {
    const names = [...commands.keys()].filter((name) => name.startsWith(text.slice(start)));
    const code = inCode(context, text, 0);
    // After `show-`, code would complete what follows a minus sign.
    if (code.start !== start) return [names.length ? { words: names, start } : code];
    return [{ words: names, start }, code];
  }
  if (line.kind === "code") return [inCode(context, text, 0)];
  const { complete, flags = {} } = commands.get(line.name)!;
  if (/^--?[a-z-]*$/.test(text.slice(start))) {
    return [{ words: Object.keys(flags).map((name) => `--${name}`), start }];
  }
  if (complete === "code") {
    return [inCode(context, text, text.indexOf(line.name) + line.name.length)];
  }
  return complete ? [{ words: complete(context), start }] : [];
}

/** What could stand in place of `text.slice(start)`: names, members, commands or arguments. */
export function complete(
  context: BuiltinContext,
  text: string,
): { candidates: string[]; start: number } {
  return context.guard(() => {
    const offers = offersFor(context, text);
    const start = offers[0]?.start ?? text.length;
    const typed = text.slice(start);
    const found = new Set<string>();
    for (const { words } of offers) {
      for (const word of words) {
        if (word.startsWith(typed) && word.length <= 200) found.add(word);
        if (found.size >= MAX_CANDIDATES) break;
      }
    }
    return { candidates: [...found].sort(), start };
  });
}
