import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { appendFileSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "../../../src/mod.ts";
import { pryem, startHost, type } from "../../support/hosts.js";
import { test, testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const recordsIn = (path) =>
  readFileSync(path, "utf8").trim().split("\n").map((line) => JSON.parse(line));

testOnEach(
  "every login, input, outcome and logout is recorded, the input first",
  async (t, runtime) => {
    const path = join(t.dir, "audit.jsonl");
    const host = await startHost(
      t,
      runtime,
      `import { readFileSync } from "node:fs";
    const audit = ${JSON.stringify(path)}, state = {};
    const context = { state, ban: () => "a secret value", log: () => readFileSync(audit, "utf8") };
    await serve({ name: "billing", audit, shell: true, auth: { ann: "s3cret" }, context });`,
    );
    assert.equal(statSync(path).mode & 0o777, 0o600);
    const ann = { user: "ann", password: "s3cret" };
    await assert.rejects(host.connect({ user: "eve\n{}", password: "hunter2" }), { code: "auth" });
    const session = await host.connect({ ...ann, reason: "INC-7" });
    assert.match(await session.evaluate("log() // itself"), /itself.*\n$/);
    await session.call("ban", 13, new Set(["a"]));
    await session.complete("ba");
    await type(session, "nope");
    await type(session, ".read a; exit $a", {
      onFrame: ({ id }) => session.requester.tell({ op: "stdin", request: id, text: "3\n" }),
    });
    await session.evaluate("await new Promise(() => {})", { timeout: 200 }).catch(() => {});
    await session.evaluate("1", { sandbox: true });
    await session.close();
    await eventually(() => recordsIn(path).at(-1).event === "logout");
    const [refused, ...records] = recordsIn(path);
    assert.deepEqual([refused.event, refused.user, refused.method], [
      "refused",
      "eve\\n{}",
      "password",
    ]);
    assert.deepEqual(
      records.map(({ event, text, ok, code, status, sandbox }) =>
        [event, text, ok, code, status, sandbox].filter((each) => each !== undefined).join(" ")
      ),
      [
        "login",
        ...["input log() // itself", "outcome true", `input ban(13,["a"])`, "outcome true"],
        ...[
          "input nope",
          "outcome false threw",
          "shell .read a; exit $a",
          "stdin 3\n",
          "outcome true 3",
        ],
        ...[
          "input await new Promise(() => {})",
          "outcome false timeout",
          "input 1 true",
          "outcome true",
        ],
        "logout",
      ],
    );
    for (const { v, time, user, address, reason, server, session } of records) {
      assert.deepEqual([v, user, address, reason, server, session], [
        1,
        "ann",
        "127.0.0.1",
        "INC-7",
        "billing",
        records[0].session,
      ]);
      assert.equal(new Date(time).toISOString(), time);
    }
    assert.doesNotMatch(readFileSync(path, "utf8"), /s3cret|hunter2|a secret value/);

    await t.step("an input that cannot be recorded does not run", async () => {
      const next = await host.connect(ann);
      rmSync(path);
      mkdirSync(path);
      await assert.rejects(next.evaluate("state.ran = true"), /Not run: the audit log/);
      await host.sees(/audit log fails/);
      rmSync(path, { recursive: true });
      assert.deepEqual(await next.evaluate("state"), {});
    });

    await t.step("a torn line costs no other record", async () => {
      appendFileSync(path, `{"v":1,"ti`);
      await pryem(t, [
        "eval",
        host.url.replace("//", "//ann:s3cret@"),
        "6 * 7",
        "--reason",
        "after",
      ]);
      const { code, stdout, stderr } = await pryem(t, ["audit", path]);
      assert.equal(code, 0);
      assert.match(
        stdout,
        /ann from 127.0.0.1 on billing \(password\) as operator\n {2}reason: after\n.* > 6 \* 7\n +ok/,
      );
      assert.match(stderr, /^Line \d is torn/);
    });
  },
);

test("an audit function is waited for, and its failure stops the input", async (t) => {
  const host = await startHost(
    t,
    "deno",
    `const seen = [];
    const audit = async ({ event, text }) => {
      await new Promise((resolve) => setTimeout(resolve, 5));
      if (text?.includes("forbidden")) throw new Error("the collector is down");
      seen.push(event);
    };
    await serve({ audit, context: { seen } });`,
  );
  const session = await host.connect();
  await assert.rejects(session.evaluate("seen.push('forbidden')"), { code: "auth" });
  assert.deepEqual(await session.evaluate("seen"), ["login", "outcome", "input"]);
  const options = { audit: join(t.dir, "absent", "log"), auth: false, port: 0, broker: false };
  await assert.rejects(serve(options), /audit log .*absent\/log cannot be written/);
});

test("pryem audit shows sessions, filtered by user and time", async (t) => {
  const line = (time, user, event, more) =>
    JSON.stringify({
      v: 1,
      time: `2026-03-${time}:00.000Z`,
      event,
      server: "api",
      session: user,
      user,
      address: "10.0.0.5",
      ...more,
    });
  const text = [
    line("01T10:00", "ann", "login", { method: "key", key: "SHA256:abc ann@desk", tls: true }),
    line("01T10:01", "ann", "input", { request: 1, text: "a(\x1b[2J\n1)" }),
    line("02T09:00", "bob", "login", { method: "token" }),
    line("01T10:02", "ann", "outcome", {
      request: 1,
      ok: false,
      code: "threw",
      message: "Error: no",
      ms: 3,
    }),
    line("02T09:01", "bob", "shell", { request: 1, text: ".reboot" }),
    line("01T10:03", "ann", "logout", { ms: 180_000 }),
  ].join("\r\n");
  const ann = `2026-03-01 10:00:00Z  ann from 10.0.0.5 on api (key, SHA256:abc ann@desk, TLS)
  10:01:00Z  > a(\\x1b[2J
             | 1)
               threw: Error: no (3 ms)
  10:03:00Z  left after 3 min
`;
  const bob = `2026-03-02 09:00:00Z  bob from 10.0.0.5 on api (token)
  09:01:00Z  > .reboot
               no outcome recorded
             no logout recorded
`;
  const path = join(t.dir, "log");
  const shown = async (...args) => (await pryem(t, ["audit", path, ...args])).stdout;
  writeFileSync(path, Buffer.from(`\ufeff${text}`, "utf16le"));
  assert.equal(await shown(), `${ann}\n${bob}`);
  writeFileSync(path, `\ufeff${text}\n{"v":1,"time":"2026-`);
  assert.equal(await shown("--user", "bob"), bob);
  assert.equal(await shown("--since", "2026-03-02"), bob);
  assert.equal(await shown("--until", "2026-03-01"), ann);
  assert.equal((await shown("--json", "-u", "ann")).trim().split("\n").map(JSON.parse).length, 4);
  for (const args of [[path, "--since", "soon"], [join(t.dir, "absent")], [import.meta.filename]]) {
    assert.equal((await pryem(t, ["audit", ...args])).code, 2);
  }
});
