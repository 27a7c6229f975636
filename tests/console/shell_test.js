import assert from "node:assert/strict";
import { startHost, type } from "../support/hosts.js";
import { isAlive } from "../support/processes.js";
import { test, testOnEach } from "../support/test.js";
import { eventually } from "../support/wait.js";

test("a shell command is refused by default, and logged on one line", async (t) => {
  const host = await startHost(t, "deno");
  const session = await host.connect({ user: "ann" });
  assert.equal(
    await type(session, ".echo a\nforged"),
    "shell commands are not allowed by this server",
  );
  await host.sees(/ann \(127.0.0.1\) was refused a shell command: echo a\\nforged\n/);
  assert.equal(await type(session, ".5 * 2"), "1");
  assert.match(await type(session, ".map((n) => n)"), /^SyntaxError/);
});

testOnEach("shell commands, where they are allowed", async (t, runtime) => {
  const host = await startHost(t, runtime, "await serve({ shell: true });");
  const session = await host.connect({ user: "ann" });

  await t.step("show their output and status, and are logged", async () => {
    assert.equal(await type(session, ".echo é; exit 3"), "é\nexit status 3");
    assert.match(await type(session, ".no-such-program"), /not found\nexit status 127/);
    await host.sees(/ann \(127.0.0.1\) runs a shell command: echo é; exit 3/);
  });
  await t.step("get their stdin", async () => {
    const onFrame = ({ id }) =>
      session.requester.tell({ op: "stdin", request: id, text: "quiet\n", end: true });
    assert.equal(await type(session, ".tr a-z A-Z", { onFrame }), "QUIET\nexit status 0");
  });
  await t.step("lose nothing of a large output", async () => {
    const shown = await type(session, ".head -c 20000000 /dev/zero | tr '\\0' x");
    assert.equal(shown.length, 20_000_000 + "exit status 0".length);
  });
  for (const way of ["an interrupt", "a disconnect"]) {
    await t.step(`end as a whole group on ${way}`, async () => {
      const own = await host.connect();
      const controller = new AbortController();
      let pid;
      const line = `.trap '' TERM; sleep 600 & echo $!; wait`;
      const shown = type(own, line, {
        signal: controller.signal,
        onOutput: (text) => pid = Number(text),
      });
      await eventually(() => pid && isAlive(pid));
      if (way === "an interrupt") controller.abort();
      else await own.close();
      await shown;
      await eventually(() => !isAlive(pid));
    });
  }
});
