import { offsetBefore, plainMessage } from "../compile/source_text.ts";

/** The rejection of an evaluation whose code threw. */
export class Thrown {
  readonly value: unknown;

  constructor(value: unknown) {
    this.value = value;
  }
}

/** An input, as far as stacks need it. */
export interface Input {
  /** That of its latest run, since the frames of all its runs look alike. */
  name: string;
  /** The number in its file name, or 0 until it has one. */
  file: number;
  typed: string;
  code: string;
  /** Takes an offset in the JavaScript that was rewritten to one in `typed`. */
  toTyped(offset: number): number;
}

const MOST_INPUTS = 1000;
const MOST_CHARACTERS = 4_000_000;
const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/g;
const TYPED_FRAME = /pryem-input-(\d+)(?:, <anonymous>)?:(\d+)(?::(\d+))?/;
const OWN_FOLDER = /^file:\/\/(.*\/src\/eval\/)run\/stack\.ts$/.exec(import.meta.url)?.[1];

const inputs = new Map<number, Input>();
let characters = 0;
let count = 0;

/** Keeps an input among the most recent ones, and gives the file name to compile it under. */
export function remember(input: Input): string {
  const file = input.file ||= ++count;
  if (!inputs.delete(file)) characters += input.code.length;
  inputs.set(file, input);
  while (inputs.size > MOST_INPUTS || characters > MOST_CHARACTERS && inputs.size > 1) {
    const old = inputs.values().next().value!;
    inputs.delete(old.file);
    characters -= old.code.length;
  }
  return `pryem-input-${file}`;
}

/** The offset at which each line starts. */
export function lineStarts(text: string): number[] {
  return [0, ...Array.from(text.matchAll(LINE_BREAK), (end) => end.index + end[0].length)];
}

function locate(text: string, offset: number): { line: number; column: number } {
  const starts = lineStarts(text.slice(0, offset));
  return { line: starts.length, column: offset - starts.at(-1)! + 1 };
}

/** A syntax error whose stack shows the line, with a caret. */
export function syntaxError(message: string, name: string, typed: string, offset: number): Error {
  const { line, column } = locate(typed, offset);
  const from = Math.max(0, column - 61);
  const text = typed.split(LINE_BREAK)[line - 1].slice(from, from + 100).replaceAll("\t", " ");
  const error = new SyntaxError(message);
  const caret = `${" ".repeat(column - 1 - from)}^`;
  error.stack = `SyntaxError: ${message}\n  ${text}\n  ${caret}\n    at ${name}:${line}:${column}`;
  return error;
}

function position([, id, line, column]: string[]): string {
  const input = inputs.get(Number(id));
  if (!input) return "an earlier input";
  const offset = (lineStarts(input.code)[Number(line) - 1] ?? 0) + Number(column ?? 1) - 1;
  const at = locate(input.typed, input.toTyped(offsetBefore(input.code, offset)));
  return `${input.name}:${at.line}:${at.column}`;
}

/** Whether a line of a stack is a frame. */
export const isFrame = (line: string): boolean => /^\s+at /.test(line);

function isOwn(frame: string): boolean {
  return /\$pryem|pryem:deadline|node:vm|\.(next|throw|return) \(<anonymous>\)/.test(frame) ||
    /at (next|generatorResume|runInContext) \((native|unknown)/.test(frame) ||
    OWN_FOLDER !== undefined && frame.includes(OWN_FOLDER);
}

function cleanFrames(frames: string[]): string[] {
  // Below the outermost typed frame there is only the way in.
  const outermost = frames.findLastIndex((frame) => TYPED_FRAME.test(frame));
  const entry = frames.findIndex((frame) => /\$pryem_entry|pryem:deadline/.test(frame));
  const end = outermost >= 0 ? outermost + 1 : entry >= 0 ? entry : frames.length;
  const kept: string[] = [];
  // A typed function is two frames: its body has the position, and the next one has the name.
  let body: string | undefined;
  for (const frame of frames.slice(0, end)) {
    const typed = TYPED_FRAME.exec(frame);
    if (!typed) {
      if (!body && !isOwn(frame)) kept.push(frame);
    } else if (frame.includes("$pryem")) {
      if (body) kept.push(`    at ${body}`);
      body = position(typed);
      if (frame.includes("$pryem_body")) continue;
      kept.push(`    at ${body}`);
      body = undefined;
    } else {
      const unnamed = frame.replace(/at (async )?(?:eval|<anonymous>) \((.*)\)$/, "at $1$2");
      kept.push(unnamed.replace(TYPED_FRAME, () => body ?? position(typed)));
      body = undefined;
    }
  }
  return body ? [...kept, `    at ${body}`] : kept;
}

/** A stack with positions in what was typed, and without pryem's frames. */
export function cleanStack(stack: string): string {
  const lines = stack.split("\n");
  const start = lines.findLastIndex((line) => !isFrame(line) && line !== "") + 1;
  const head = plainMessage(lines.slice(0, start).join("\n"));
  return [head, ...cleanFrames(lines.slice(start).filter(isFrame))].join("\n");
}
