import process from "node:process";
import { promptly } from "../../client/deadline.ts";
import { fetchListings, isAbsence, list } from "../../client/directory.ts";
import { toJson } from "../../protocol/data/json.ts";
import type { Listing } from "../../protocol/listing.ts";
import { jsonLine, oneLine } from "../../text/safe.ts";
import { sleep } from "../../runtime/timers.ts";
import { listOptions, type TableFlags } from "../program/flags.ts";
import { display, interruption, write } from "../terminal/io.ts";
import { arrange, noServers, serverLines } from "../views/servers.ts";
import { truncate } from "../../text/width.ts";

const REFRESH = 1000;

/** Into a pipe or a file, nothing is cut to fit. */
function linesOf(servers: Listing[], flags: TableFlags, most = Infinity): string[] {
  if (!servers.length) return [noServers(flags)];
  const { colors, width } = display();
  const room = process.stdout.isTTY ? width : Infinity;
  return serverLines(servers.slice(0, most), flags, { colors, room, among: servers });
}

function snapshot(servers: Listing[], flags: TableFlags): string {
  if (flags.json) return jsonLine(toJson(servers, Infinity));
  return `${linesOf(servers, flags).join("\n")}\n`;
}

/** What `--watch` has last learned: the servers, or why the broker cannot say. */
type News = Listing[] | string;

/** `note` says why the servers may not be all. */
type Show = (news: News, note?: string) => Promise<void>;

function redrawing(flags: TableFlags): Show {
  let latest: News, partial: string | undefined, drawn: string | undefined;
  async function draw(): Promise<void> {
    const { columns, rows } = process.stdout;
    // The heading, the note about columns, the last line and the cursor take a row each.
    const most = Math.max(1, (rows || 24) - 4);
    const lines = typeof latest === "string" ? [latest] : linesOf(latest, flags, most);
    const count = typeof latest === "string"
      ? "Trying again"
      : `${latest.length > most ? `${most} of ` : ""}${latest.length} listed` +
        (partial ? ", without the broker" : "");
    const text = [...lines, `${count}. Ctrl-C ends.`]
      .map((line) => `\x1b[K${truncate(line, columns || 80)}\n`).join("");
    if (text === drawn) return;
    const clear = drawn === undefined ? "\x1b[2J" : "";
    drawn = text;
    await write("stdout", `${clear}\x1b[H${text}\x1b[J`);
  }
  process.stdout.on("resize", () => {
    if (drawn === undefined) return;
    drawn = "";
    void draw();
  });
  return (news, note) => {
    [latest, partial] = [news, note];
    return draw();
  };
}

function appending(flags: TableFlags): Show {
  let last: string | undefined, absent = false;
  return async (news, note) => {
    if (typeof news === "string") {
      if (!absent) await write("stderr", `${news} Trying again.\n`);
      absent = true;
      return;
    }
    if (note && !absent) await write("stderr", `${note} Trying again.\n`);
    absent = Boolean(note);
    const text = snapshot(news, flags);
    if (text !== last) await write("stdout", (last && !flags.json ? "\n" : "") + text);
    last = text;
  };
}

async function watch(flags: TableFlags, signal: AbortSignal): Promise<number> {
  const inPlace = process.stdout.isTTY && !flags.json && process.env.TERM !== "dumb";
  const show = (inPlace ? redrawing : appending)(flags);
  try {
    for (;; await sleep(REFRESH, signal)) {
      let note: string | undefined;
      const onPartial = (text: string) => note = oneLine(text);
      const news = await fetchListings({ ...listOptions(flags, signal), onPartial }).catch(
        (error) => {
          if (!isAbsence(error)) throw error;
          return oneLine(error.message);
        },
      );
      await show(typeof news === "string" ? news : arrange(news, flags), note);
    }
  } catch (error) {
    if (signal.aborted) return 130;
    throw error;
  }
}

/** `pryem list`. */
export async function listCommand(flags: TableFlags): Promise<number> {
  const signal = interruption();
  if (flags.watch) return await watch(flags, signal);
  const onPartial = (note: string) => write("stderr", `${oneLine(note)}\n`);
  const servers = await promptly({ ...listOptions(flags, signal), onPartial }, list);
  await write("stdout", snapshot(arrange(servers, flags), flags));
  return 0;
}
