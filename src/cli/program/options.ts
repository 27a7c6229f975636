/** The groups of flags that commands share. They come after a command's own, in `--help` too. */
import { type Command, Option } from "commander";
import { each, pair, regex, time } from "./values.ts";

export const TARGET =
  "a name, glob or id at the broker, host:port, or a URL (pryem://, unix:, ws://)";

const STATUSES = `
Exit status: 0 done, 1 the code threw, 2 usage, 3 unreachable or no such server,
4 refused by authentication or TLS, 5 a limit was hit, 130 interrupted.`;

/** `peer` is whom the flags of trust and identity are about. */
export function reaching(command: Command, peer: string): Command {
  return command
    .optionsGroup("The broker:")
    .option(
      "--broker <url>",
      "the broker to ask; repeatable (default: PRYEMBROKER, or this machine's)",
      each,
    )
    .option("--broker-ca <file>", "the authority that must have signed the broker's certificate")
    .option("--broker-fingerprint <sha256>", "the fingerprint of the broker's certificate")
    .option("--where <key=value>", "only servers with this detail; repeatable", pair)
    .optionsGroup("Trust and login:")
    .option("-u, --user <name>", "who is connecting (default: the URL's user, or the system's)")
    .option("--identity <file>", "the SSH key to log in with (default: ssh-agent's)")
    .option("--ca <file>", `the authority that must have signed the ${peer}'s certificate`)
    .option("--fingerprint <sha256>", `the fingerprint that the ${peer}'s certificate must have`)
    .option("--cert <file>", `your certificate, for a ${peer} that asks for one`)
    .option("--key <file>", "the key of --cert");
}

export function requesting(command: Command): Command {
  return command
    .optionsGroup("The session:")
    .option("--reason <text>", "why you are connecting, for the server's audit log")
    .option("--read-only", "connect as an observer, who can look and change nothing")
    .option("--timeout <time>", "how long a request may take, such as 5s", time)
    .option("--stretch <time>", "how long code may hold the host's event loop", time)
    .option("--sandbox", "run in a separate process that can be killed, away from live state")
    .addHelpText("after", STATUSES);
}

export function evaluating(command: Command, peer = "server"): Command {
  return reaching(requesting(command), peer);
}

export function targeting(command: Command): Command {
  command
    .option("--proxy", "go through the broker, even where the server can be reached")
    .option("--wait", "wait for the server to appear, until --timeout (default: 30s)");
  return evaluating(command);
}

export function tabulating(command: Command): Command {
  return command
    .optionsGroup("The table:")
    .option("--fh, --filter-host <regex>", "only servers whose host matches", regex)
    .option("--fn, --filter-name <regex>", "only servers whose name matches", regex)
    .option("--fs, --filter-ssl", "only servers with TLS")
    .option("--no-fs, --no-filter-ssl", "only servers without TLS")
    .option("--sh, --sort-host", "sort by host")
    .option("--sn, --sort-name", "sort by name (the default)")
    .option("--sp, --sort-port", "sort by port")
    .option("--ss, --sort-ssl", "sort by TLS, plain servers first")
    .option("-d, --details <key>", "add a column for a detail, or @ for all; repeatable", each)
    .addOption(
      new Option("-m, --metrics [key]", "add a column for a metric; alone or with @, for all")
        .preset("@").argParser(each),
    )
    .option("-i, --ignore-localhost", "leave out loopback addresses");
}
