/** The menu at a terminal: the broker's table a page at a time, and a question below it. */
import process from "node:process";
import { openPromptly } from "../../client/connect.ts";
import { promptly } from "../../client/deadline.ts";
import { list } from "../../client/directory.ts";
import { named } from "../../client/match.ts";
import { UsageError } from "../../errors.ts";
import type { Listing } from "../../protocol/listing.ts";
import { oneLine } from "../../text/safe.ts";
import { isAddress, parseAddress } from "../../transport/address.ts";
import { runSession } from "../commands/connect.ts";
import { Editor } from "../editor/editor.ts";
import { checkTarget, connectOptions, listOptions, type TableFlags } from "../program/flags.ts";
import { display, interruptible, report, write } from "../terminal/io.ts";
import { arrange, noServers, serverLines } from "./servers.ts";
import { status } from "../terminal/status.ts";
import { paint } from "../../text/width.ts";

/** The rows of the screen that are not servers: a message, the heading, notes, hints, the prompt. */
const FURNITURE = 8;

/** Joins phrases into lines, breaking only between them. */
function flow(phrases: string[], room: number): string[] {
  const lines: string[] = [];
  for (const phrase of phrases) {
    if (lines.length && lines.at(-1)!.length + phrase.length + 2 <= room) {
      lines[lines.length - 1] += `  ${phrase}`;
    } else lines.push(phrase);
  }
  return lines;
}

/** The servers that an answer means. A number is a row's, and an id may be cut short. */
function meant(all: Listing[], answer: string): Listing[] {
  const row = /^\d+$/.test(answer) ? all[Number(answer) - 1] : undefined;
  if (row) return [row];
  const found = named(all, answer);
  if (found.length || /^\d{1,5}$/.test(answer)) return found;
  if (isAddress(answer)) {
    const { url } = parseAddress(answer);
    return all.filter(({ urls }) => urls.includes(url));
  }
  const start = answer.replace(/…$/, "");
  return start.length < 4 ? [] : all.filter(({ id }) => id.startsWith(start));
}

export class Menu {
  readonly #flags: TableFlags;
  #all: Listing[] = [];
  /** Those that the user has narrowed the table to. They keep their numbers. */
  #some: Listing[] = [];
  #from = 0;
  #to = 0;
  #proxy: boolean;

  constructor(flags: TableFlags) {
    this.#flags = flags;
    this.#proxy = Boolean(flags.proxy);
  }

  /** Ends with the first session that opens, and gives its status. */
  async run(): Promise<number> {
    await this.#refresh();
    for (;;) {
      const answer = await this.#read();
      const end = typeof answer === "number"
        ? answer
        : await this.#obey(answer).catch(async (error) => void await report(error));
      if (end !== undefined) return end;
    }
  }

  /** An answer, or the status to leave with. The terminal is free between two questions. */
  async #read(): Promise<string | number> {
    const editor = new Editor();
    let end = 0;
    try {
      const prompt = this.#proxy ? "proxy to: " : "connect to: ";
      const answer = await editor.read(prompt, { plain: true, onInterrupt: () => end = 130 });
      return answer?.trim() ?? end;
    } finally {
      editor.close();
    }
  }

  async #obey(answer: string): Promise<number | undefined> {
    if (answer === "q") return 0;
    if (answer === "p") this.#proxy = !this.#proxy;
    else if (answer === "r") await this.#refresh();
    else if (answer.startsWith("/")) await this.#search(answer.slice(1).trim());
    else if (answer) return await this.#choose(answer);
    else if (this.#to < this.#some.length) await this.#show(this.#some, this.#to);
    else await (this.#from ? this.#show(this.#some) : this.#refresh());
  }

  async #refresh(): Promise<void> {
    const onPartial = (note: string) => write("stderr", `${oneLine(note)}\n`);
    const all = await interruptible((signal) =>
      promptly({ ...listOptions(this.#flags, signal), onPartial }, list)
    );
    await this.#show(this.#all = arrange(all, this.#flags));
  }

  #search(text: string): Promise<void> {
    const wanted = text.toLowerCase();
    const found = this.#all.filter(({ id, name, host, urls }) =>
      [id, name, host, ...urls].some((each) => each.toLowerCase().includes(wanted))
    );
    if (text && !found.length) throw new UsageError(`No row has "${oneLine(text, 60)}".`);
    return this.#show(found);
  }

  async #choose(answer: string): Promise<number | undefined> {
    const found = meant(this.#all, answer);
    if (found.length > 1) {
      await write("stdout", `${found.length} servers match. Choose one by its number.\n`);
      return void await this.#show(found);
    }
    const [server] = found, proxy = this.#proxy || undefined;
    if (!server && !isAddress(answer)) {
      if (answer === "quit" || answer === "exit") return 0;
      throw new UsageError(`No server here is "${oneLine(answer, 60)}". r refreshes, q quits.`);
    }
    if (!server) checkTarget(answer, { proxy });
    const { user, password } = isAddress(answer) ? parseAddress(answer) : {} as never;
    const opening = async (signal: AbortSignal) => {
      const options = connectOptions(this.#flags, signal);
      const { brokerAccess } = listOptions(this.#flags);
      // A fingerprint that was the broker's cannot be this server's too.
      if (brokerAccess?.fingerprint === options.fingerprint) options.fingerprint = undefined;
      await status(`Connecting to ${oneLine(server?.name ?? parseAddress(answer).url)}…`);
      const settings = { ...options, brokerAccess, proxy, user: options.user ?? user, password };
      return await openPromptly(server ?? answer, settings).finally(() => status(""));
    };
    return await runSession(opening, answer, this.#flags);
  }

  #show(some: Listing[], from = 0): Promise<void> {
    const { colors, width: room } = display();
    const page = some.slice(from, from + Math.max(3, (process.stdout.rows || 24) - FURNITURE));
    [this.#some, this.#from, this.#to] = [some, from, from + page.length];
    const numbers = page.map((each) => this.#all.indexOf(each) + 1);
    const lines = some.length
      ? serverLines(page, this.#flags, { room, colors, numbers, among: some })
      : [noServers(this.#flags)];
    const paged = page.length < some.length, narrowed = some.length < this.#all.length;
    const hints = [
      ...paged ? [`${from + 1}-${this.#to} of ${some.length}.`, "(Enter) more"] : [],
      "Give a number, id, name or URL.",
      ...narrowed ? ["(/) all"] : paged ? ["(/text) find"] : [],
      "(r) refresh",
      "(p) proxy",
      "(q) quit",
    ];
    return write("stdout", [...lines, ...flow(hints, room).map(paint(colors).dim), ""].join("\n"));
  }
}
