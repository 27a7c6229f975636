/** The command line's grammar. The only file that knows the argument parser. */
import { Command, CommanderError, InvalidArgumentError } from "commander";
import { messageOf } from "../protocol/errors.ts";
import { parsePort } from "../protocol/settings.ts";
import { parseDuration } from "../protocol/text.ts";
import { VERSION } from "../version.ts";
import { write } from "./io.ts";

const TARGET = "a URL (pryem://host:port, unix:PATH), host:port, or a name or id at the broker";
const STATUSES = `
Exit status: 0 done, 1 the code threw, 2 usage, 3 unreachable or no such server,
4 refused by authentication or TLS, 5 a limit was hit, 130 interrupted.`;

function time(text: string): number {
  const ms = parseDuration(text);
  if (!ms) throw new InvalidArgumentError("Give a time above 0, such as 500ms, 5s or 2m.");
  return ms;
}

/** A moment, from a date or from how long ago it was. A date without a zone is in UTC. */
function moment(text: string, endOfDay = false): number {
  const ago = /[a-z]$/.test(text) ? parseDuration(text) : undefined;
  const [, day, hour, zone] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const at = ago !== undefined
    ? Date.now() - ago
    : Date.parse(`${day}T${hour ?? (endOfDay ? "23:59:59.999" : "00:00")}${zone ?? "Z"}`);
  if ((day || ago !== undefined) && !Number.isNaN(at)) return at;
  throw new InvalidArgumentError(
    "Give a time such as 2026-03-01, 2026-03-01T14:05Z, or 2h for two hours ago.",
  );
}

function port(text: string): number {
  try {
    return parsePort("It", text);
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

function each(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

function reaching(command: Command): Command {
  return command.option(
    "--broker <url>",
    "the broker to ask (default: PRYEMBROKER, or this machine's)",
  );
}

function evaluating(command: Command): Command {
  return reaching(command)
    .option("-u, --user <name>", "who is connecting (default: the URL's user, or the system's)")
    .option("--reason <text>", "why you are connecting, for the server's audit log")
    .option("--identity <file>", "the SSH key to log in with (default: ssh-agent's)")
    .option("--ca <file>", "the authority that must have signed the server's certificate")
    .option("--fingerprint <sha256>", "the fingerprint that the server's certificate must have")
    .option("--cert <file>", "your certificate, for a server that asks for one")
    .option("--key <file>", "the key of --cert")
    .option("--timeout <time>", "how long a request may take, such as 5s", time)
    .option("--stretch <time>", "how long code may hold the host's event loop", time)
    .option("--sandbox", "run in a separate process that can be killed, away from live state")
    .addHelpText("after", STATUSES);
}

/** Runs the command that the arguments name, and gives its exit status. */
export async function run(args: string[]): Promise<number> {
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

  evaluating(program.command("connect"))
    .description("open a session; from a pipe, run the lines in order")
    .argument("<target>", TARGET)
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .action(async (target, flags) => {
      status = await (await import("./connect.ts")).connectCommand(target, flags);
    });

  evaluating(program.command("eval"))
    .description("evaluate code once and print its value")
    .argument("<target>", TARGET)
    .argument("[code]", "the code, or - for stdin")
    .option("-f, --file <file>", "read the code from a file, or - for stdin")
    .option("--json", "print the whole value as JSON, and console output to stderr")
    .action(async (target, code, flags) => {
      status = await (await import("./eval.ts")).evalCommand(target, code, flags);
    });

  reaching(program.command("list"))
    .description("show the servers that the broker knows")
    .option("--json", "print them as a JSON array")
    .action(async (flags) => {
      status = await (await import("./list.ts")).listCommand(flags);
    });

  program.command("broker")
    .description("run a standalone broker")
    .option("--host <host>", "the address to listen on (default: PRYEMBROKER, or 127.0.0.1)")
    .option("--port <port>", "the port to listen on (default: PRYEMBROKERPORT, or 6462)", port)
    .option("--store <url>", "a redis:// URL, to share the registry (default: memory)")
    .option("--tls", "use TLS (default: on any address but loopback)")
    .option("--no-tls", "use no TLS, as behind an ingress that does")
    .option("--cert <file>", "the broker's certificate (default: a self-signed one)")
    .option("--key <file>", "the key of --cert")
    .option("--ca <file>", "ask every peer for a certificate that this authority signed")
    .option("--authorized-keys <file>", "admit these SSH keys, in place of the token")
    .option("--origin <origin>", "a web origin that may open a WebSocket; repeatable", each)
    .option("--insecure", "allow --no-tls beyond loopback")
    .action(async (flags) => {
      status = await (await import("./broker.ts")).brokerCommand(flags);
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
      status = await (await import("./audit.ts")).auditCommand(file, flags);
    });

  program.command("demo")
    .description("start a small live service and open a session on it")
    .option("--sandbox", "open the session in the service's sandbox")
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .action(async (flags) => {
      status = await (await import("./demo/command.ts")).demoCommand(flags);
    });

  try {
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    status = error.exitCode ? 2 : 0;
  }
  await Promise.all(written);
  return status;
}
