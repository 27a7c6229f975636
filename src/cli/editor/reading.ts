import type { History } from "../history/file.ts";
import { commonPrefix, listInColumns } from "./candidates.ts";
import { Draft } from "./draft.ts";
import type { Key } from "./keys.ts";
import type { KeyQueue } from "./queue.ts";
import type { View } from "./layout.ts";

/** What the editor knows about the language being typed. A hook that fails is ignored. */
export interface EditorOptions {
  history?: History;
  /** When true, Enter adds a line. */
  isIncomplete?(text: string): boolean | Promise<boolean>;
  /** In a paste without marks: how many of the lines ahead belong to `text`. */
  linesAfter?(text: string, ahead: (index: number) => Promise<string | undefined>): Promise<number>;
  /** Gives the same text with colour codes added. */
  highlight?(text: string): string;
  /** Gives candidates that each replace `textBeforeCursor.slice(start)`. */
  complete?(textBeforeCursor: string): Promise<{ candidates: string[]; start: number }>;
}

/** How to read one input. */
export interface ReadOptions {
  signal?: AbortSignal;
  /** Text to start with. */
  initial?: string;
  /** A question whose answer is not shown. */
  secret?: boolean;
  /** A question: one line, no hooks and no history. */
  plain?: boolean;
  /** With `plain`: a line for a program, which keeps tabs and a paste's line breaks. */
  verbatim?: boolean;
  /** Called for Ctrl-C at a question, to tell it from Ctrl-D. */
  onInterrupt?(): void;
}

/** What a reading needs from the editor around it. */
export interface Surroundings {
  hooks: EditorOptions;
  clipboard: { text: string };
  queue: KeyQueue;
  size: { columns: number; rows: number };
  write(text: string): void;
  /** Leaves the input on the screen, followed by `mark`. */
  commit(mark: string): void;
  /** Takes the input off the screen. */
  erase(): void;
  finish(text: string | undefined): void;
}

/** Longer input is not coloured, to keep each key quick. */
const MAX_HIGHLIGHT = 20_000;

/** One call of `read`: the keys that end it, and the hooks that it consults. */
export class Reading {
  prompt: string;
  readonly question: boolean;
  #options: ReadOptions;
  #secret: boolean;
  #hooks: EditorOptions;
  #around: Surroundings;
  #draft: Draft;
  /** Counts keys, so that a hook's late answer can tell that it is stale. */
  #keys = 0;

  constructor(prompt: string, options: ReadOptions, around: Surroundings) {
    this.prompt = prompt;
    this.#options = options;
    this.#secret = Boolean(options.secret);
    this.question = Boolean(options.secret || options.plain);
    this.#hooks = this.question ? {} : around.hooks;
    this.#around = around;
    this.#draft = this.#newDraft(options.initial ?? "");
  }

  /** What has been typed so far. */
  get text(): string {
    return this.#draft.input.text;
  }

  view(): View {
    if (this.#secret) return { prompt: this.prompt, text: "", cursor: 0 };
    const view = this.#draft.view(this.prompt);
    try {
      if (view.text.length <= MAX_HIGHLIGHT) view.colored ??= this.#hooks.highlight?.(view.text);
    } catch {
      // Half-typed code may defeat a highlighter; it is then shown plain.
    }
    return view;
  }

  /** Acts on a key. Later keys should wait for the promise, if there is one. */
  handle(key: Key): Promise<void> | void {
    this.#keys++;
    if (this.#draft.searchTakes(key)) return;
    const { input } = this.#draft;
    switch (key.name) {
      case "Enter":
        return this.#enter(key);
      case "C-o":
      case "C-Enter":
        return this.#end(input.text);
      case "C-j":
      case "M-Enter":
        return this.question ? this.#end(input.text) : input.insert("\n");
      case "C-c":
        if (this.question) {
          this.#options.onInterrupt?.();
          return this.#end(undefined, "^C");
        }
        this.#around.commit("^C");
        this.#draft = this.#newDraft("");
        return;
      case "Tab":
        if (this.#options.verbatim) return input.insert("\t");
        if (this.question) return;
        if (input.text.slice(input.lineStart(), input.cursor).trim()) return this.#complete();
        return input.insert("  ");
      case "C-d":
        if (input.text) return this.#draft.edit(key);
        return this.#options.verbatim ? this.drop() : this.#end(undefined);
      case "paste":
        if (this.#options.verbatim) return this.#draft.edit(key);
        return this.#draft.edit(this.question ? { ...key, text: oneLine(key.text) } : key);
      default:
        return this.#draft.edit(key);
    }
  }

  /** Ends the reading because no more keys will come. */
  endOfInput(): void {
    this.#end(undefined);
  }

  /** Ends the reading without leaving it on the screen. */
  drop(): void {
    this.#around.erase();
    this.#around.finish(undefined);
  }

  #newDraft(text: string): Draft {
    // A secret that is cut must not come back with Ctrl-Y at a later prompt.
    const clipboard = this.#secret ? { text: "" } : this.#around.clipboard;
    return new Draft(text, this.#hooks.history?.entries ?? [], clipboard);
  }

  #end(text: string | undefined, mark = ""): void {
    this.#around.commit(mark);
    this.#around.finish(text);
  }

  /** Gives a hook's answer, or undefined if it failed. */
  async #ask<T>(hook: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await hook();
    } catch {
      return undefined;
    }
  }

  async #enter({ pasted }: Key): Promise<void> {
    const [{ input }, keys] = [this.#draft, this.#keys];
    const { queue } = this.#around;
    const more = pasted && input.cursor === input.text.length &&
      await this.#ask(() => this.#hooks.linesAfter?.(input.text, queue.lines()));
    const incomplete = more || await this.#ask(() => this.#hooks.isIncomplete?.(input.text));
    if (keys !== this.#keys) return;
    if (more) queue.join(more - 1);
    if (incomplete) input.insert("\n");
    else this.#end(input.text);
  }

  async #complete(): Promise<void> {
    const [{ input }, keys] = [this.#draft, this.#keys];
    const before = input.text.slice(0, input.cursor);
    const found = await this.#ask(() => this.#hooks.complete?.(before));
    if (keys !== this.#keys || !found?.candidates.length) return;
    const candidates = [...new Set(found.candidates)];
    const start = Math.max(0, Math.min(found.start, before.length));
    const prefix = commonPrefix(candidates);
    if (candidates.length === 1 || prefix.length > before.length - start) {
      input.replace(start, before.length, prefix);
    } else {
      const { columns, rows } = this.#around.size;
      this.#around.write(listInColumns(candidates, columns, Math.max(1, rows - 3)));
    }
  }
}

function oneLine(text: string): string {
  return text.split("\n").filter(Boolean).join(" ");
}
