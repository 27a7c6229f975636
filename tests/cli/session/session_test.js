import assert from "node:assert/strict";
import { PRYEM, startHost } from "../../support/hosts.js";
import { openTerminal, skip } from "../../support/terminal.js";
import { test } from "../../support/test.js";

test("a session at a terminal", async (t) => {
  const host = await startHost(t, "deno", `await serve({ name: "api", context: { state: {} } });`);
  const other = await host.connect();
  const term = await openTerminal(t, [...PRYEM, "connect", host.url]);
  await term.sees(/\[1\] api.*>/);

  await t.step("takes input over several lines", async () => {
    term.type("[1,\r2].length * 21\r");
    await term.sees(/^42\n\[2\] api/m);
  });
  await t.step("redraws the line under output that arrives while typing", async () => {
    term.type("void new Promise((done) => state.go = done).then(() => console.log('late'))\r");
    await term.sees(/\[3\] api/);
    term.type("half");
    await term.sees(/half$/);
    await other.evaluate("state.go()");
    await term.sees(/^late\n\[3\] api.*> half$/m);
    term.press("C-c");
  });
  await t.step("abandons a pending evaluation on Ctrl-C", async () => {
    term.type("console.log('wait' + 'ing'); await new Promise(() => {})\r");
    await term.sees("waiting");
    term.press("C-c");
    await term.sees(/Interrupted\.\n\[4\] api/);
  });
  await t.step("keeps escape sequences off the terminal", async () => {
    term.type(String.raw`console.log("\x1b[2J" + "kept")` + "\r");
    await term.sees(/^\\x1b\[2Jkept/m);
  });
  await t.step("ends on Ctrl-D and leaves the host running", async () => {
    await term.sees(/\[5\] api.*>$/);
    term.press("C-d");
    assert.equal(await term.exited, 0);
    assert.equal(await other.evaluate("1"), 1);
  });
  await t.step("recalls the history, and says when the server has gone", async () => {
    const next = await openTerminal(t, [...PRYEM, "connect", host.url]);
    await next.sees(/\[1\] api/);
    next.press("Up");
    await next.sees("kept");
    await host.kill();
    await next.sees("The connection was lost.");
    assert.equal(await next.exited, 3);
  });
}, { skip });
