import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../scripts/tools.ts";
import { tool } from "./support/builds.js";
import { test } from "./support/test.js";

/** A name in here is a promise to every later release. None is ever taken out. */
const PUBLIC = {
  ".": `
    serve servers stopServer pry metrics errors PryemError
    AccessOptions AuditRecord Auth AuthorizedKeys Binding BrokerLinkOptions BunWebSocketHandlers
    Command CommandContext Commands Credentials ErrorCode Errors Flag Hooks Limits Logger Metrics
    PasswordChecker Printer PromptInfo PryOptions RemoteError SandboxOptions ServeOptions Server
    Identity Role Roles SessionInfo TlsOptions Trust UpgradeRequest
    AuthMethod OidcOptions ReadyToken`,
  "./client": `
    connect list evaluateAll waitFor PryemError
    Completion ConnectOptions Credentials ErrorCode FleetOptions Listing ListOptions Outcome Output
    ReadyToken RemoteError RequestOptions Session Trust WaitOptions Where`,
  "./broker": `
    startBroker
    AccessOptions Auth AuthorizedKeys Broker BrokerOptions Logger PasswordChecker TlsOptions
    AuthMethod OidcOptions`,
  "./register": "",
};

const { exports } = JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8"));
const doc = (...args) => tool([Deno.execPath(), "doc", "--quiet", ...args]);

test("each entry exports the listed names, documented and with all the types they use", async () => {
  assert.deepEqual(Object.keys(exports), Object.keys(PUBLIC));
  for (const [entry, file] of Object.entries(exports)) {
    const [{ symbols }] = Object.values(JSON.parse(await doc("--json", file)).nodes);
    const listed = PUBLIC[entry].match(/\w+/g) ?? [];
    assert.deepEqual(symbols.map(({ name }) => name).sort(), listed.sort(), entry);
    await doc("--lint", file);
  }
});
