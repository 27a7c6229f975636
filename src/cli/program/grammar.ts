/** The command line's grammar, which parsing, `--help` and Tab in a shell all read. */
import { Argument, type Command, Option } from "commander";
import { isAddress } from "../../transport/address.ts";
import { VERSION } from "../../version.ts";
import type { Assets } from "../../web/api.ts";
import type { Payload } from "../inject/payload.ts";
import { evaluating, reaching, requesting, tabulating, TARGET, targeting } from "./options.ts";
import { notACommand } from "./typo.ts";
import { count, each, moment, port } from "./values.ts";

const INSTALLING = `
To install it, add a line to your shell's start-up file:
  ~/.bashrc                   eval "$(pryem completions bash)"
  ~/.zshrc, after compinit    eval "$(pryem completions zsh)"
  ~/.config/fish/config.fish  pryem completions fish | source`;

export function commandNames(program: Command): string[] {
  return ["help", ...program.commands.map((command) => command.name())];
}

/** Gives `program` its commands and flags. `end` takes the exit status of the one that has run. */
export function define(
  program: Command,
  end: (status: number) => void,
  payload: Payload,
  assets: () => Promise<Assets>,
): void {
  program
    .description(
      `A production console for Deno, Bun and Node services. Alone, pryem shows a menu of the ` +
        `servers that are running. To try it out: pryem demo`,
    )
    .version(VERSION, "-v, --version")
    .helpOption("-h, --help", "show this help")
    .enablePositionalOptions();

  const connect = program.command("connect")
    .description("open a session; from a pipe, run the lines in order")
    .argument("<target>", TARGET)
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .action(async (target, flags) => {
      end(await (await import("../commands/connect.ts")).connectCommand(target, flags));
    });

  const evaluate = program.command("eval")
    .description("evaluate code once and print its value")
    .argument("<target>", TARGET)
    .argument("[code]", "the code, or - for stdin")
    .option("-f, --file <file>", "read the code from a file, or - for stdin")
    .option("--json", "print the whole value as JSON, and console output to stderr")
    .option("--all", "run on every server that matches; --timeout is for each (default: 30s)")
    .option("--concurrency <count>", "with --all, how many servers at once (default: 16)", count)
    .option("--until", "repeat until the value is truthy, or until --timeout (default: 30s)")
    .action(async (target, code, flags) => {
      end(await (await import("../commands/eval.ts")).evalCommand(target, code, flags));
    });

  const list = program.command("list")
    .description("show the servers that the broker knows")
    .option("--json", "print them as a JSON array")
    .option("--watch", "keep the table up to date, until Ctrl-C")
    .action(async (flags) => {
      end(await (await import("../commands/list.ts")).listCommand(flags));
    });

  program.command("login")
    .description("sign on at your team's OpenID Connect issuer")
    .argument("[issuer]", "its URL (default: the saved login's)")
    .option("--client-id <id>", "pryem's client id at the issuer")
    .option("--for <address>", "a host, *.domain or name@broker to use it for; repeatable", each)
    .option("--scope <scopes>", "what to ask for (default: openid email profile offline_access)")
    .option("--logout", "remove the saved login")
    .action(async (issuer, flags) => {
      end(await (await import("../commands/login.ts")).loginCommand(issuer, flags));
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
    .option("--oidc-issuer <url>", "also admit people who sign on at this OpenID Connect issuer")
    .option("--oidc-audience <id>", "the audience that their tokens must have")
    .option("--origin <origin>", "a web origin that may open a WebSocket; repeatable", each)
    .option("--insecure", "allow --no-tls beyond loopback")
    .action(async (flags) => {
      end(await (await import("../commands/broker.ts")).brokerCommand(flags));
    });

  program.command("run")
    .description("run a Node, Deno or Bun program with a console, as in: pryem run -- node app.js")
    .argument("<command...>", "the program and its arguments")
    .passThroughOptions()
    .option("--name <name>", "the server's name (default: PRYEMNAME, or the program's)")
    .option("--audit <file>", "keep an audit log (default: PRYEMAUDIT)")
    .action(async (words, flags) => {
      end(await (await import("../commands/run.ts")).runCommand(words, flags, payload));
    });

  const attach = program.command("attach")
    .description("open a session in a running Node or Deno process of yours")
    .argument("<pid>", "its process id", count)
    .option("--audit <file>", "keep an audit log (default: PRYEMAUDIT)")
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .action(async (pid, flags) => {
      end(await (await import("../commands/attach.ts")).attachCommand(pid, flags, payload));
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
      end(await (await import("../commands/audit.ts")).auditCommand(file, flags));
    });

  const mcp = program.command("mcp")
    .description("serve the Model Context Protocol on stdio, so that a coding agent can look")
    .option("--allow-eval", "add tools that run code and can change a service (default: read-only)")
    .option("--server <url>", "an address that it may reach besides the broker's; repeatable", each)
    .option("--proxy", "go through the broker, even where a server can be reached")
    .action(async (flags) => {
      end(await (await import("../commands/mcp.ts")).mcpCommand(flags));
    });

  const web = program.command("web")
    .description("show the fleet and its consoles in a browser")
    .argument("[target]", `only these servers: ${TARGET}`)
    .option("--port <port>", "the port of the page, on 127.0.0.1 (default: any)", port)
    .option("--no-open", "only print the page's address")
    .option("--proxy", "go through the broker, even where a server can be reached")
    .action(async (target, flags) => {
      end(await (await import("../commands/web.ts")).webCommand(target, flags, assets));
    });

  program.command("demo")
    .description("start a small live service and open a session on it")
    .option("--sandbox", "open the session in the service's sandbox")
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .addOption(
      new Option("--web", "show a few replicas, one of them sick, in a browser").conflicts(
        "sandbox",
      ),
    )
    .option("--port <port>", "with --web, the port of the page (default: any)", port)
    .option("--no-open", "with --web, only print the page's address")
    .addOption(new Option("--replica <json>", "be one replica of --web").hideHelp())
    .action(async (flags) => {
      end(await (await import("../commands/demo.ts")).demoCommand(flags, assets));
    });

  program.command("completions")
    .description("print the script that makes Tab complete pryem's commands and servers")
    .addArgument(new Argument("<shell>", "your shell").choices(["bash", "zsh", "fish"]))
    .addOption(new Option("--line <text>", "what the script asks to have completed").hideHelp())
    .addHelpText("after", INSTALLING)
    .action(async (shell, { line }) => {
      end(
        await (await import("../commands/completions.ts")).completionsCommand(program, shell, line),
      );
    });

  program
    .usage("[options] [url | command]")
    .argument("[url]", "a broker, for its menu, or a server (default: this machine's broker)")
    .option("-c, --connect <target>", "skip the menu, and connect to this server")
    .addOption(
      new Option("-p, --proxy <target>", "the same, through the broker").conflicts("connect"),
    )
    .option("-P, --proxy-by-default", "start the menu with proxying on")
    .option("--no-pager", "print tall output in full (default: PRYEMNOPAGER)")
    .helpCommand("help [command]", "show the flags of a command")
    .action(async (url, flags) => {
      if (url !== undefined && !isAddress(url)) throw notACommand(url, commandNames(program));
      end(await (await import("../commands/menu.ts")).menuCommand(url, flags));
    });

  reaching(mcp, "server");
  evaluating(web);
  targeting(connect);
  targeting(evaluate);
  reaching(tabulating(list), "broker");
  requesting(attach);
  evaluating(tabulating(program), "peer");
}
