/** Finds what the grammar expects at the end of an unfinished command line. */
import { homedir } from "node:os";
import type { Argument, Command, Option } from "commander";

export interface Position {
  command: Command;
  /** The word so far, without a `--flag=` before it. */
  prefix: string;
  /** The flag whose value the word is, or else the argument that it is. */
  slot?: Option | Argument;
  /** Whether a flag may stand here. */
  open: boolean;
  operands: string[];
  flags: Record<string, unknown>;
}

const WORD = /(?:'[^']*'?|"(?:\\.|[^"\\])*"?|\\.?|[^\s'"\\])+/gs;
const QUOTED = /'([^']*)'?|"((?:\\.|[^"\\])*)"?|\\(.?)/gs;

/** Splits as a shell does, and expands `~/` alone. The last word is the one being typed. */
function split(line: string): string[] {
  // The added character makes a word of the nothing after a final space.
  const words = `${line}\0`.match(WORD)!.map((word) =>
    word.replace(QUOTED, (_, single, double, escaped) => single ?? double ?? escaped)
      .replace(/^~(?=\/)/, () => homedir())
  );
  return words.with(-1, words.at(-1)!.slice(0, -1));
}

function optionOf(command: Command, flag: string): Option | undefined {
  return command.options.find(({ long, short }) => flag === long || flag === short);
}

function record({ flags }: Position, option: Option, text: string): void {
  const name = option.attributeName();
  try {
    flags[name] = option.parseArg ? option.parseArg(text, flags[name]) : text;
  } catch {
    // Running the command will say what is wrong with it.
  }
}

export function positionIn(program: Command, line: string): Position {
  const [, ...words] = split(line), prefix = words.pop() ?? "";
  const named = program.commands.find((command) => command.name() === words[0]);
  const command = named ?? program, expected = command.registeredArguments;
  const at: Position = { command, prefix, open: true, operands: [], flags: {} };
  const assigned = (word: string) => {
    const [, flag, value] = /^(--[^=]+)=(.*)$/s.exec(word) ?? [];
    return { option: optionOf(command, flag ?? word), value };
  };
  let waiting: Option | undefined;
  for (const word of words.slice(named ? 1 : 0)) {
    if (waiting && (waiting.required || !word.startsWith("-"))) {
      record(at, waiting, word);
      waiting = undefined;
    } else if (!at.open || !/^-./.test(word)) {
      // What follows the name of a program is that program's.
      if (expected[at.operands.length]?.variadic) at.open = false;
      at.operands.push(word);
    } else {
      const { option, value } = assigned(word);
      if (word === "--") at.open = false;
      if (option && value !== undefined) record(at, option, value);
      waiting = value === undefined && (option?.required || option?.optional) ? option : undefined;
    }
  }
  if (waiting && (waiting.required || !prefix.startsWith("-"))) {
    return { ...at, slot: waiting, open: false };
  }
  const { option, value } = assigned(prefix);
  if (at.open && value !== undefined) return { ...at, slot: option, prefix: value, open: false };
  return { ...at, slot: expected[at.operands.length] ?? expected.find(({ variadic }) => variadic) };
}
