/** Completes code by looking at values. It runs no getter, proxy trap or call. */
import { types } from "node:util";
import type { Place } from "../../runtime/call_site.ts";
import { unproxy } from "../../runtime/peek.ts";
import { Captured, IDENTIFIER } from "./binding.ts";
import { lineage } from "../print/reflect.ts";
import type { Scope } from "./scope.ts";
import { variablesOf } from "./variables.ts";

/** The words that could stand at `start`, not yet narrowed to what has been typed there. */
export interface Offer {
  words: Iterable<string>;
  start: number;
}

type Found = { value: unknown } | undefined;

const KEYWORDS = ("async await break case catch class const continue delete else enum false " +
  "finally for function if import instanceof interface let new null require return switch this " +
  "throw true try typeof undefined var void while yield self _ _last_ _ex_").split(" ");
/** Globals that a runtime makes on first use, through a getter of its own. */
const LAZY_GLOBALS = new Set([
  "process",
  "Buffer",
  "console",
  "crypto",
  "performance",
  "navigator",
]);
/** Past this length, an array's few named properties are not worth a walk over its indices. */
const LONG = 100;

const NAME = String.raw`[\p{ID_Start}$_][\p{ID_Continue}$]*`;
const STRING = String.raw`"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'`;
const TOKEN = new RegExp(
  String.raw`\s+|//.*\n|/\*[^]*?\*/|${NAME}|\d+|${STRING}|\x60[^\x60$]*\x60|\?\.|\.\.\.|//|/\*|[^]`,
  "gu",
);
const isString = (token = "") => token.length > 1 && /^["'`]/.test(token);
const isDot = (token?: string) => token === "." || token === "?.";

function chainOf(value: unknown): object[] {
  const target = value === undefined || value === null ? null : unproxy(Object(value));
  return target ? lineage(target).filter((each) => !types.isProxy(each)) : [];
}

function member(value: unknown, key: string): Found {
  if (Captured.is(value)) return undefined;
  for (const owner of chainOf(value)) {
    try {
      const found = Object.getOwnPropertyDescriptor(owner, key);
      if (found) return "value" in found ? { value: found.value } : undefined;
    } catch {
      // A module's export that has no value yet.
    }
  }
  return undefined;
}

function keysOf(owner: object): string[] {
  if (types.isTypedArray(owner)) return [];
  const indexed = Array.isArray(owner) || types.isStringObject(owner);
  return indexed && (owner as string[]).length > LONG
    ? ["length"]
    : Object.getOwnPropertyNames(owner);
}

function* membersOf(value: unknown, everyObjects: boolean): Iterable<string> {
  for (const owner of chainOf(value)) {
    if (owner !== Object.prototype) yield* keysOf(owner);
    else if (everyObjects) yield* keysOf(owner).filter((key) => !key.startsWith("__"));
  }
}

function* namesOf(scope: Scope, place?: Place): Iterable<string> {
  const { binding, context, target, globals } = scope.options;
  const top = scope.entered.at(-1);
  yield* scope.declared.keys();
  if (Captured.is(top)) yield* variablesOf(top, top.where);
  if (binding) yield* variablesOf(binding, place);
  for (const holder of [scope.self, context, target, globals, globalThis]) {
    yield* membersOf(holder, false);
  }
  yield* KEYWORDS;
}

function root(scope: Scope, name: string): Found {
  if (name === "this") return { value: scope.self };
  const found = scope.peek(name);
  if (found && "value" in found) return found;
  const lazy = LAZY_GLOBALS.has(name) && !scope.declared.has(name) &&
    !scope.find(name, (holder) => chainOf(holder).some((owner) => Object.hasOwn(owner, name)));
  return lazy ? { value: Reflect.get(globalThis, name) } : undefined;
}

const BEFORE_OPERAND = /^(await|case|delete|else|in|instanceof|of|return|throw|typeof|void|yield)$/;

/** Whether a bracket after `tokens[at]` is a call or an index. */
function endsOperand(tokens: string[], at: number): boolean {
  const token = tokens[at] ?? "";
  if (token === "!") return endsOperand(tokens, at - 1);
  if (IDENTIFIER.test(token)) return isDot(tokens[at - 1]) || !BEFORE_OPERAND.test(token);
  return token === ")" || token === "]" || token === "?." || isString(token);
}

/** Where the bracket at `tokens[at]` finds its partner, or -1. */
function partner(tokens: string[], at: number, other: string, direction: 1 | -1): number {
  for (let next = at, depth = 0; next in tokens; next += direction) {
    if (tokens[next] === tokens[at]) depth++;
    else if (tokens[next] === other && !--depth) return next;
  }
  return -1;
}

/** The value of `(x)`, `(x as T)`, `(x satisfies T)` or `(<T>x)`, which ends with `tokens[at]`. */
function groupAt(scope: Scope, tokens: string[], at: number): Found {
  const open = partner(tokens, at, "(", -1);
  const generic = tokens[open - 1] === ">" && tokens[open - 2] !== "=";
  if (open < 0 || generic || endsOperand(tokens, open - 1)) return undefined;
  let start = open + 1;
  while (tokens[start] === "<") start = partner(tokens, start, ">", 1) + 1 || at;
  let end = start;
  for (; end < at; end++) {
    const token = tokens[end], starts = end === start || isDot(tokens[end - 1]);
    if (!starts && (token === "as" || token === "satisfies")) break;
    if (token === "(" || token === "[") {
      end = partner(tokens, end, token === "(" ? ")" : "]", 1);
      if (end < 0) return undefined;
    } else if (starts ? !endsOperand(tokens, end) : token !== "!" && !isDot(token)) {
      return undefined;
    }
  }
  return tokens[start] === "!" ? undefined : valueAt(scope, tokens.slice(start), end - start - 1);
}

/** The value of the chain that ends with `tokens[at]`, where names and literal keys alone make it. */
function valueAt(scope: Scope, tokens: string[], at: number): Found {
  const token = tokens[at] ?? "";
  const step = (from: number, key: string) => {
    const owner = valueAt(scope, tokens, from);
    return owner && member(owner.value, key);
  };
  if (isString(token)) return { value: "" };
  if (IDENTIFIER.test(token)) {
    return isDot(tokens[at - 1]) ? step(at - 2, token) : root(scope, token);
  }
  if (token === "!" || token === "?.") return valueAt(scope, tokens, at - 1);
  if (token === ")") return groupAt(scope, tokens, at);
  if (token !== "]") return undefined;
  const open = tokens.lastIndexOf("[", at);
  if (open < 0 || tokens.slice(open, at).includes("]")) return undefined;
  if (!endsOperand(tokens, open - 1)) return { value: [] };
  const key = open === at - 2 ? tokens[at - 1] : "";
  if (!isString(key) && !/^\d+$/.test(key)) return undefined;
  return step(open - 1, isString(key) ? key.slice(1, -1) : key);
}

function* only(words: Iterable<string>, test: (word: string) => boolean): Iterable<string> {
  for (const word of words) if (test(word)) yield word;
}

/** What could follow in `code`. It touches the host's values, so call it under a deadline. */
export function offer(scope: Scope, code: string, place?: Place): Offer {
  const none = { words: [], start: code.length };
  const all = [...code.matchAll(TOKEN)].filter(([text]) => !/^\s|^\/[/*][^]/.test(text));
  const tokens = all.map(([text]) => text);
  if (tokens.includes("//") || tokens.includes("/*")) return none;
  const quote = tokens.findIndex((token) => token === '"' || token === "'");
  if (quote >= 0) {
    const owner = tokens[quote - 1] === "[" && valueAt(scope, tokens, quote - 2);
    if (!owner) return none;
    const plain = (key: string) => !/^\d+$|["'\\\p{Cc}]/u.test(key);
    return { words: only(membersOf(owner.value, false), plain), start: all[quote].index + 1 };
  }
  const last = all.at(-1);
  const typing = last && IDENTIFIER.test(last[0]) && last.index + last[0].length === code.length;
  const start = typing ? last.index : code.length;
  const before = tokens.length - (typing ? 2 : 1);
  const named = (words: Iterable<string>) => ({
    words: only(words, (w) => IDENTIFIER.test(w)),
    start,
  });
  if (!isDot(tokens[before])) return named(namesOf(scope, place));
  const owner = valueAt(scope, tokens, before - 1);
  // What every object has is noise until its first letter is typed.
  return owner ? named(membersOf(owner.value, Boolean(typing))) : none;
}
