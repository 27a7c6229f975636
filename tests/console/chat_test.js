import assert from "node:assert/strict";
import { notices, open, startHost, type } from "../support/hosts.js";
import { testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

testOnEach("chat reaches a server or a process, and who lists them", async (t, runtime) => {
  const host = await startHost(
    t,
    runtime,
    `await serve({ name: "a" }); await serve({ name: "b" });`,
  );
  const [, other] = await host.sees(/b listening on (\S+)/);
  const ann = await host.connect({ user: "ann" });
  assert.equal(await type(ann, "^anyone?"), "Nobody else is connected.");
  const heard = [
    ann,
    await host.connect({ user: "bob" }),
    await open(t, other, { user: "cy\x1b[2J" }),
  ].map(notices);
  assert.equal(await type(ann, "^hi\nbob: \x1b[31m"), "Sent to bob.");
  await type(ann, "^^restarting");
  await eventually(() => heard[1].length === 2 && heard[2].length);
  assert.deepEqual(heard, [
    [],
    ["ann: hi\\nbob: \\x1b[31m", "ann (to all): restarting"],
    ["ann (to all): restarting"],
  ]);
  assert.match(
    await type(ann, "who"),
    /^user.*\nann \(you\) +127.0.0.1 +\d{4}-.*Z +a +operator\nbob .* a +operator\ncy\\x1b\[2J .* b +operator$/,
  );
  assert.equal(await type(ann, "!true"), "false");
});
