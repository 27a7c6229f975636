import assert from "node:assert/strict";
import { table } from "../../../src/cli/views/table.ts";
import { width } from "../../../src/text/width.ts";
import { certificate } from "../../support/credentials.js";
import { PRYEM, pryem, standalone } from "../../support/hosts.js";
import { rawPeer } from "../../support/peer.js";
import { start } from "../../support/processes.js";
import { openTerminal, skip } from "../../support/terminal.js";
import { test } from "../../support/test.js";

async function register(t, url, servers) {
  const peer = rawPeer(t, url);
  await peer.login();
  for (const [at, server] of servers.entries()) {
    assert.equal((await peer.ask({ op: "register", id: at + 1, server })).op, "result");
  }
  return peer;
}

// These are only listed, never dialled.
const SERVERS = [
  { id: "a", name: "web", urls: ["pryem://127.0.0.2:9"], details: { env: "prod", n: 1 } },
  { id: "b", name: "api", urls: ["pryems://b.invalid:10"], tls: true, metrics: { errors: 2 } },
  { id: "c", name: "cron", urls: ["pryem://a.invalid:11"], details: { env: "preview\x1b[2J" } },
];

test("pryem list filters, sorts and adds columns", async (t) => {
  await register(t, (await standalone(t, { PRYEMHBCHECK: "600" })).url, SERVERS);
  const orders = {
    "": "bca",
    "--sh": "acb",
    "--sort-port": "abc",
    "--ss --sp": "acb",
    "--fs": "b",
    "--no-fs": "ca",
    "--fh invalid$ --fn ^c": "c",
    "--where env=pr* --where n=1": "a",
  };
  for (const [flags, expected] of Object.entries(orders)) {
    const { stdout } = await pryem(t, ["list", "--json", ...flags.split(" ").filter(Boolean)]);
    assert.equal(JSON.parse(stdout).map(({ id }) => id).join(""), expected, flags);
  }
  assert.deepEqual((await pryem(t, ["-i", "-d", "@", "-m", "errors"])).stdout.split("\n"), [
    "id  name  url                    errors  env             n",
    "b   api   pryems://b.invalid:10  2",
    "c   cron  pryem://a.invalid:11           preview\\x1b[2J",
    "a   web   (through the broker)           prod            1",
    "",
  ]);
  assert.doesNotMatch((await pryem(t, ["list", "--no-filter-ssl"])).stdout, /errors/);
  for (
    const [args, message] of [
      [["list", "--fn", "("], /regular expression/],
      [["list", "--where", "env"], /KEY=VALUE/],
      [["lsit", "--json"], /^"lsit" is not a command or a URL. Did you mean "pryem list"\?\n$/],
      [["--sandbox", "eval", "web", "1"], /put the flags after the command/],
    ]
  ) {
    const { code, stderr } = await pryem(t, args);
    assert.equal(code, 2);
    assert.match(stderr, message);
  }
});

test("a table fits any width, wide characters included", () => {
  const columns = [
    { title: "name", cells: ["請求書サービスの本番環境", "😀".repeat(30)], least: 8, rank: 2 },
    { title: "url", cells: ["x".repeat(50), ""], least: 20, rank: 1 },
  ];
  for (let room = 1; room < 120; room++) {
    const { lines, hidden } = table(columns, room);
    assert.deepEqual(lines.filter((line) => width(line) > room), []);
    assert.deepEqual(hidden, room < 30 ? ["url"] : []);
  }
});

test("the flags of trust are about the broker where no server is reached", async (t) => {
  const flags = ["--no-tls", "--cert", "x", "--key", "y"];
  assert.equal((await pryem(t, ["broker", ...flags])).code, 2);
  const { cert, key } = await certificate(t, "broker");
  const broker = await start(t, [...PRYEM, "broker", "--cert", cert, "--key", key]);
  const [, url, right] = await broker.sees(/listening on (pryems\S+) .* fingerprint (\S+)/);
  const wrong = "00".repeat(32);
  const status = async (...args) => (await pryem(t, [...args, "--broker", url])).code;
  assert.equal(await status("list", "--fingerprint", wrong), 4);
  assert.equal(await status("list", "--fingerprint", right), 0);
  assert.equal(await status("eval", "x", "1", "--broker-fingerprint", wrong), 4);
  assert.equal(await status("eval", "x", "1", "--fingerprint", wrong), 3);
}, { needs: ["openssl"] });

test("--watch outlasts the broker's absence, and shows each change once", async (t) => {
  const term = await openTerminal(t, [...PRYEM, "list", "--watch"]);
  const piped = await start(t, [...PRYEM, "list", "--watch", "--json"]);
  await term.sees("Trying again");
  await piped.sees(/No broker answers/);
  const broker = await standalone(t);
  await piped.sees(/^\[\]$/m);
  await register(t, broker.url, SERVERS.slice(0, 1));
  await term.sees(/^id +name +url\na +web .*\n1 listed. Ctrl-C ends.$/);
  await piped.sees(/"web"/);
  await broker.kill();
  await term.sees(/^No broker answers.*\nTrying again/);
  term.press("C-c");
  await piped.kill("SIGINT");
  assert.deepEqual([await term.exited, (await piped.exited).code], [130, 130]);
  assert.equal(piped.stdout.trim().split("\n").length, 2);
}, { skip });
