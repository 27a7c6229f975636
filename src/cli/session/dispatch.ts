/** Decides what an input is and runs it, alike at a terminal and in a pipe. */
import type { Connection } from "../../client/session.ts";
import { parseArguments, unquote } from "../../console/arguments.ts";
import type { Builtin } from "../../console/command.ts";
import { edit } from "../../console/commands/edit.ts";
import { exit } from "../../console/commands/exit.ts";
import { heap } from "../../console/commands/heap.ts";
import { hist } from "../../console/commands/hist.ts";
import { commandNote } from "../../console/hidden_names.ts";
import { type Line, readLine } from "../../console/line.ts";
import { load } from "../../console/commands/load.ts";
import { profile } from "../../console/commands/profile.ts";
import { isIncomplete } from "../../eval/compile/parse.ts";
import { UsageError } from "../../errors.ts";
import { type Fields, maps, type Message, optional } from "../../protocol/messages.ts";
import { listInputs, pickInputs } from "./hist.ts";
import { localPath } from "./paths.ts";
import { splitInputs } from "./statement.ts";
import { readScript } from "../program/script.ts";

export interface Request {
  op: string;
  fields: Fields;
  /** Only a shell command may be given the user's keys. */
  shell?: boolean;
  /** Takes a part of a file, and gives a progress bar. */
  onFile?(frame: Message): string;
}

/** What differs between a terminal and a pipe. */
export interface Frontend {
  /** Past inputs, oldest first. */
  history: { readonly entries: readonly string[]; add(input: string): void };
  request(request: Request): Promise<Message>;
  /** Shows a result, which has no final newline. */
  show(text: string): Promise<void>;
  /** Shows a note that is no result. */
  warn(text: string): unknown;
  /** What the server needs to know to print for it. */
  display(): { colors: boolean; width: number };
  /** Runs a job that starts the user's editor, and tells it whether the keyboard is free. */
  lend<T>(job: (keyboard: boolean) => Promise<T>): Promise<T>;
}

const LOCAL = new Map([hist, edit, load, exit].map((record) => [record.name, record]));

/** The commands that may save a file here. */
const SAVING = [profile, heap];

/** Open brackets alone count, because `cd -` and a command's plain words may look unfinished. */
async function isOpen(code: string): Promise<boolean> {
  return /[([{`]/.test(code) && await isIncomplete(code);
}

/** Files are read and programs started only for what the user typed, never for a server's frame. */
export class Dispatcher {
  /** Whether the user has asked to leave. */
  done = false;
  readonly #frontend: Frontend;
  /** The server's commands, each with its record if it runs here. */
  readonly #commands = new Map<string, Builtin | undefined>();
  /** Those of them that send files. A service's own command of the same name does not. */
  readonly #saving = new Set<string>();
  /** Those that run here, and have the name of one of the service's variables. */
  readonly #hiding = new Set<string>();
  readonly #server: string;
  #lastCode = "";

  constructor({ ready, server }: Connection, frontend: Frontend) {
    this.#frontend = frontend;
    this.#server = server.name;
    const offered = ready.commands ? maps(ready, "commands") : [{ name: "exit", client: true }];
    for (const { name, client, download, hides } of offered) {
      if (typeof name !== "string") continue;
      if (hides === true) this.#hiding.add(name);
      if (download === true) this.#saving.add(name);
      this.#commands.set(name, client === true ? LOCAL.get(name) : undefined);
    }
  }

  classify(input: string): Line {
    return readLine(input, (name) => this.#commands.has(name));
  }

  /** The record of the command on this line, if it runs in the client. */
  local(line: Line): Builtin | undefined {
    return line.kind === "command" ? this.#commands.get(line.name) : undefined;
  }

  /** Whether the input needs another line. */
  async isIncomplete(input: string): Promise<boolean> {
    const line = this.classify(input);
    if (line.kind === "code") return await isIncomplete(line.code);
    if (line.kind !== "command" || this.local(line)) return false;
    const [beforeFlags] = line.rest.split(/(?:^|\s)--?[a-z]/);
    return await isOpen(beforeFlags) && await isOpen(line.rest);
  }

  /** Records and runs an input. Gives 1 for a shell command that failed, and otherwise 0. */
  run(input: string): Promise<number> {
    const past = [...this.#frontend.history.entries];
    this.#frontend.history.add(input);
    return this.#runEach(input, past);
  }

  /** A paste may hold several commands. They run in turn, until one fails. */
  async #runEach(text: string, past: string[]): Promise<number> {
    for (const input of await splitInputs(text, this)) {
      if (!this.done && await this.#run(input, past)) return 1;
    }
    return 0;
  }

  async #run(input: string, past: string[] = []): Promise<number> {
    const line = this.classify(input);
    const record = this.local(line);
    if (!record || line.kind !== "command") {
      if (line.kind === "code") this.#lastCode = input;
      const saving = line.kind === "command" && this.#fileFor(line.name, line.rest);
      if (saving) return await this.#download(input, saving);
      return await this.#send({
        op: "input",
        fields: { line: input },
        shell: line.kind === "shell",
      });
    }
    if (!line.rest && this.#hiding.has(line.name)) {
      await this.#frontend.warn(commandNote(line.name));
    }
    const { args, flags } = parseArguments(record, line.rest);
    if (record === exit) this.done = true;
    else if (record === load) await this.#load(unquote(args));
    else if (record === edit) await (args ? this.#editFile(unquote(args)) : this.#editLast());
    else if (flags.replay) return await this.#replay(pickInputs(past, flags));
    else await this.#frontend.show(listInputs(past, flags));
    return 0;
  }

  #fileFor(name: string, rest: string): { path: string; asPage: boolean } | undefined {
    const record = SAVING.find((each) => each.name === name);
    const path = record && this.#saving.has(name) && record.download!(parseArguments(record, rest));
    return path ? { path, asPage: record === profile && /\.html?$/i.test(path) } : undefined;
  }

  async #download(
    line: string,
    { path, asPage }: { path: string; asPage: boolean },
  ): Promise<number> {
    const download = new (await import("./download.ts")).Download(path);
    try {
      await this.#send({
        op: "input",
        fields: { line, download: true },
        onFile: (frame) => download.take(frame),
      });
      await this.#frontend.show(
        await download.finish(asPage ? `${this.#server}: ${line}` : undefined),
      );
      return 0;
    } finally {
      download.discard();
    }
  }

  async #send(request: Request): Promise<number> {
    const reply = await this.#frontend.request({
      ...request,
      fields: { ...request.fields, ...this.#frontend.display() },
    });
    const text = optional(reply, "text", "string");
    if (text !== undefined) await this.#frontend.show(text);
    return optional(reply, "status", "number") ? 1 : 0;
  }

  async #replay(inputs: string[]): Promise<number> {
    const split = await Promise.all(inputs.map((input) => splitInputs(input, this)));
    const wanted = split.flat().filter((input) =>
      (this.local(this.classify(input)) ?? load) === load
    );
    if (!wanted.length) {
      throw new UsageError("Nothing to run: hist, edit and exit are not replayed.");
    }
    for (const input of wanted) if (await this.#run(input)) return 1;
    return 0;
  }

  async #load(filename: string): Promise<void> {
    const code = await readScript(localPath(filename));
    if (!code.trim()) return await this.#frontend.show(`${filename} is empty, so nothing was run.`);
    await this.#send({ op: "eval", fields: { code, filename, as: "text", settle: false } });
  }

  async #editFile(filename: string): Promise<void> {
    const { editFile } = await import("./external.ts");
    const failure = await this.#frontend.lend((keys) => editFile(localPath(filename), keys));
    if (failure) throw new UsageError(`${failure}, so nothing was run.`);
    await this.#load(filename);
  }

  async #editLast(): Promise<void> {
    const { editText } = await import("./external.ts");
    const before = this.#lastCode;
    const { text, failure } = await this.#frontend.lend((keys) => editText(before, keys));
    // A leading space keeps an input out of the history, which mere indentation should not do.
    const code = before.startsWith(" ") ? text.trimEnd() : text.replace(/^ +/, "").trimEnd();
    const input = this.classify(code).kind === "code" ? code : `;${code}`;
    if (code) this.#frontend.history.add(this.#lastCode = input);
    if (failure) {
      const kept = code && code !== before ? ` "edit" opens your text again.` : "";
      throw new UsageError(`${failure}, so nothing was run.${kept}`);
    }
    if (code) await this.#run(input);
    else await this.#frontend.show("The text is empty, so nothing was run.");
  }
}
