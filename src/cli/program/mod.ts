/** Reads the command line. Only this folder knows the argument parser. */
import { Command, CommanderError, Help } from "commander";
import { isAddress } from "../../transport/address.ts";
import type { Assets } from "../../web/api.ts";
import type { Payload } from "../inject/payload.ts";
import { write } from "../terminal/io.ts";
import { commandNames, define } from "./grammar.ts";
import { notACommand } from "./typo.ts";

/** The commands go before the many flags of the menu. */
function formatHelp(command: Command, helper: Help): string {
  const [usage, about, ...parts] = Help.prototype.formatHelp.call(helper, command, helper)
    .trimEnd().split("\n\n");
  if (command.commands.length) parts.unshift(parts.pop()!);
  return `${[usage, about, ...parts].join("\n\n")}\n`;
}

/** Runs the command that the arguments name, and gives its exit status. */
export async function run(
  args: string[],
  payload: Payload,
  assets: () => Promise<Assets>,
): Promise<number> {
  let status = 0;
  const written: Promise<void>[] = [];
  const program = new Command("pryem")
    .exitOverride()
    .showHelpAfterError(`Add --help to see the usage.`)
    .configureHelp({ formatHelp, optionDescription: ({ description }) => description })
    .configureOutput({
      writeOut: (text) => void written.push(write("stdout", text)),
      writeErr: (text) => void written.push(write("stderr", text)),
    })
    .hook("preSubcommand", (_, command) => {
      // Such a flag would be the menu's, and the command would run without it.
      if (args[0].startsWith("-")) {
        program.error(`error: put the flags after the command: pryem ${command.name()} --flag`);
      }
    });
  define(program, (given) => status = given, payload, assets);

  for (const command of program.commands) {
    const usage = command.createHelp().commandUsage(command);
    command.showHelpAfterError(`Usage: ${usage}. Add --help for more.`);
  }

  const [first = "-"] = args[0] === "help" ? args.slice(1) : args, commands = commandNames(program);
  if (!first.startsWith("-") && !commands.includes(first) && !isAddress(first)) {
    throw notACommand(first, commands);
  }
  try {
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    status = error.exitCode ? 2 : 0;
  }
  await Promise.all(written);
  return status;
}
