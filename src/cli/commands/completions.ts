/** `pryem completions`: a shell's script, and the answers that the script asks for. */
import { type Command, Option } from "commander";
import { oneLine } from "../../text/safe.ts";
import { abortable } from "../../runtime/timers.ts";
import type { Flags } from "../program/flags.ts";
import { write } from "../terminal/io.ts";
import { type Position, positionIn } from "../program/position.ts";
import { SCRIPTS, type Shell } from "../program/shells.ts";

type Candidate = [word: string, description?: string];

/** How long a Tab waits for the broker. */
const PATIENCE = 1000;
/** A peer's word that means nothing to any shell, and that pryem takes for no flag, glob or URL. */
const PLAIN = /^[\p{L}\p{N}_][\p{L}\p{N}_.@+/-]*$/u;

/** Each server's name, and its id where the name is shared or is not plain. */
async function servers(flags: Flags, command: Command): Promise<Candidate[]> {
  const { fetchListings } = await import("../../client/directory.ts");
  const { connectOptions, listOptions } = await import("../program/flags.ts");
  const signal = AbortSignal.timeout(PATIENCE);
  const options = {
    ...(command.parent ? connectOptions : listOptions)(flags, signal),
    ask: undefined,
  };
  const all = await abortable(fetchListings(options), signal)
    .catch(() => []);
  const counts = new Map<string, number>();
  for (const { name } of all) counts.set(name, (counts.get(name) ?? 0) + 1);
  const ids = all.filter(({ name }) => counts.get(name)! > 1 || !PLAIN.test(name))
    .map(({ id, name }): Candidate => PLAIN.test(name) ? [id, name] : [id]);
  return [...[...counts.keys()].map((name): Candidate => [name]), ...ids]
    .filter(([word]) => PLAIN.test(word));
}

function flagsOf(command: Command): Candidate[] {
  return command.createHelp().visibleOptions(command)
    .flatMap(({ short, long, description }) =>
      [short, long].flatMap((flag): Candidate[] => flag ? [[flag, description]] : [])
    );
}

function commandsOf(program: Command): Candidate[] {
  return program.createHelp().visibleCommands(program)
    .map((command) => [command.name(), command.description()]);
}

/** The placeholder in the usage, such as `<file>`, says what kind of word is wanted. */
async function offer(at: Position): Promise<Candidate[] | "files" | "programs"> {
  const { command, prefix, slot, open, operands, flags } = at;
  if (open && prefix.startsWith("-")) return flagsOf(command);
  if (slot?.argChoices) return slot.argChoices.map((choice) => [choice]);
  const wanted = slot instanceof Option ? /<(\w+)>/.exec(slot.flags)?.[1] : slot?.name();
  if (wanted === "file") return "files";
  if (wanted === "command") return operands.length ? "files" : "programs";
  if (wanted === "target") {
    const atUrl = !command.parent && operands.length ? { broker: operands } : {};
    return await servers({ ...atUrl, ...flags }, command);
  }
  const first = open && !command.parent && ["", "help"].includes(operands.join(" "));
  return first ? commandsOf(command) : [];
}

export async function completionsCommand(
  program: Command,
  shell: Shell,
  line?: string,
): Promise<number> {
  await write("stdout", line === undefined ? SCRIPTS[shell] : await answer(program, line));
  return 0;
}

async function answer(program: Command, line: string): Promise<string> {
  const at = positionIn(program, line), offered = await offer(at);
  if (typeof offered === "string") return `${offered}\n`;
  const rows = offered.filter(([word]) => word.startsWith(at.prefix))
    .map((row) => `${row.map((cell) => oneLine(cell!, 300)).join("\t")}\n`);
  return `words\n${rows.join("")}`;
}
