/** The command line's grammar. Only this folder knows the argument parser. */
import { Command, CommanderError, Option } from "commander";
import { isAddress } from "../../transport/address.ts";
import { VERSION } from "../../version.ts";
import type { Payload } from "../inject/payload.ts";
import { write } from "../io.ts";
import { evaluating, reaching, requesting, tabulating, targeting } from "./options.ts";
import { notACommand } from "./typo.ts";
import { count, each, moment, port } from "./values.ts";

/** Runs the command that the arguments name, and gives its exit status. */
export async function run(args: string[], payload?: Payload): Promise<number> {
  let status = 0;
  const written: Promise<void>[] = [];
  const program = new Command("pryem")
    .description("A production console for Deno, Bun and Node services.")
    .version(VERSION, "-v, --version")
    .enablePositionalOptions()
    .exitOverride()
    .showHelpAfterError(`Add --help to see the usage.`)
    .configureOutput({
      writeOut: (text) => void written.push(write("stdout", text)),
      writeErr: (text) => void written.push(write("stderr", text)),
    });

  targeting(program.command("connect"))
    .description("open a session; from a pipe, run the lines in order")
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .action(async (target, flags) => {
      status = await (await import("../connect.ts")).connectCommand(target, flags);
    });

  targeting(program.command("eval"))
    .description("evaluate code once and print its value")
    .argument("[code]", "the code, or - for stdin")
    .option("-f, --file <file>", "read the code from a file, or - for stdin")
    .option("--json", "print the whole value as JSON, and console output to stderr")
    .option("--all", "run on every server that matches; --timeout is for each (default: 30s)")
    .option("--concurrency <count>", "with --all, how many servers at once (default: 16)", count)
    .option("--until", "repeat until the value is truthy, or until --timeout (default: 30s)")
    .action(async (target, code, flags) => {
      status = await (await import("../eval.ts")).evalCommand(target, code, flags);
    });

  tabulating(reaching(program.command("list"), "broker"))
    .description("show the servers that the broker knows")
    .option("--json", "print them as a JSON array")
    .option("--watch", "keep the table up to date, until Ctrl-C")
    .action(async (flags) => {
      status = await (await import("../list.ts")).listCommand(flags);
    });

  program.command("broker")
    .description("run a standalone broker")
    .option("--host <host>", "the address to listen on (default: PRYEMBROKER, or 127.0.0.1)")
    .option("--port <port>", "the port to listen on (default: PRYEMBROKERPORT, or 6462)", port)
    .option(
      "--store <url>",
      "a redis:// URL, to share the registry (default: PRYEMSTORE, or memory)",
    )
    .option("--tls", "use TLS (default: on any address but loopback)")
    .option("--no-tls", "use no TLS, as behind an ingress that does")
    .option("--cert <file>", "the broker's certificate (default: a self-signed one)")
    .option("--key <file>", "the key of --cert")
    .option("--ca <file>", "ask every peer for a certificate that this authority signed")
    .option("--authorized-keys <file>", "admit these SSH keys, in place of the token")
    .option("--origin <origin>", "a web origin that may open a WebSocket; repeatable", each)
    .option("--insecure", "allow --no-tls beyond loopback")
    .action(async (flags) => {
      status = await (await import("../broker.ts")).brokerCommand(flags);
    });

  program.command("run")
    .description("run a Node, Deno or Bun program with a console, as in: pryem run -- node app.js")
    .argument("<command...>", "the program and its arguments")
    .passThroughOptions()
    .option("--name <name>", "the server's name (default: PRYEMNAME, or the program's)")
    .option("--audit <file>", "keep an audit log (default: PRYEMAUDIT)")
    .action(async (words, flags) => {
      status = await (await import("../inject/run.ts")).runCommand(words, flags, payload);
    });

  requesting(program.command("attach"))
    .description("open a session in a running Node or Deno process of yours")
    .argument("<pid>", "its process id", count)
    .option("--audit <file>", "keep an audit log (default: PRYEMAUDIT)")
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .action(async (pid, flags) => {
      status = await (await import("../inject/attach.ts")).attachCommand(pid, flags, payload);
    });

  program.command("audit")
    .description("show an audit log as sessions")
    .argument("<file>", "the log, or - for stdin")
    .option("-u, --user <name>", "only this user")
    .option(
      "--since <time>",
      "from this time (UTC unless given), or 2h for two hours ago",
      (text) => moment(text),
    )
    .option("--until <time>", "up to this time", (text) => moment(text, true))
    .option("--json", "print the matching records as JSON Lines")
    .action(async (file, flags) => {
      status = await (await import("../audit.ts")).auditCommand(file, flags);
    });

  program.command("demo")
    .description("start a small live service and open a session on it")
    .option("--sandbox", "open the session in the service's sandbox")
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .action(async (flags) => {
      status = await (await import("../demo/command.ts")).demoCommand(flags);
    });

  const commands = ["help", ...program.commands.map((command) => command.name())];
  evaluating(tabulating(program), "peer")
    .usage("[options] [url | command]")
    .argument("[url]", "a broker, for its menu, or a server (default: this machine's broker)")
    .option("-c, --connect <name>", "skip the menu, and connect to this server")
    .addOption(
      new Option("-p, --proxy <name>", "the same, through the broker").conflicts("connect"),
    )
    .option("-P, --proxy-by-default", "start the menu with proxying on")
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .helpCommand(true)
    .hook("preSubcommand", (_, command) => {
      // Such a flag would be the menu's, and the command would run without it.
      if (args[0].startsWith("-")) {
        program.error(`error: put the flags after the command: pryem ${command.name()} --flag`);
      }
    })
    .action(async (url, flags) => {
      if (url !== undefined && !isAddress(url)) throw notACommand(url, commands);
      status = await (await import("../menu/command.ts")).menuCommand(url, flags);
    });

  const [first = "-"] = args;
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
