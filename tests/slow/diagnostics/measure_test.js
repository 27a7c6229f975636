import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { flameGraph } from "../../../src/cli/views/flame_graph.ts";
import { list } from "../../../src/client/mod.ts";
import { PRYEM, pryem, settings, standalone, startHost, type } from "../../support/hosts.js";
import { mockServer, speak } from "../../support/peer.js";
import { run } from "../../support/processes.js";
import { openTerminal } from "../../support/terminal.js";
import { test, testOnEach } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const HOST = `
  class Leak {}
  const state = { leaks: [new Leak()], sum: 0 };
  function hotSpot() { for (let at = 0; at < 4e6; at++) state.sum += Math.sqrt(at); }
  const burn = () => void (state.timer = setInterval(function tick() { hotSpot(); state.ticked = true; }, 5));
  await serve({ name: "api", listen: false, audit: "audit.jsonl", context: { state, burn } });`;

testOnEach("top, profile and heap work through the broker, and are audited", async (t, runtime) => {
  await standalone(t);
  const host = await startHost(t, runtime, HOST, { env: { PRYEMHBSEND: "0.3" } });
  const lines = [
    "burn()",
    "top",
    "profile 500ms -o cpu.cpuprofile",
    "profile 300ms -o 'a graph.html'",
    "clearInterval(state.timer)",
    "heap",
    "heap snapshot heap.heapsnapshot",
  ];
  const { code, stdout, stderr } = await pryem(t, ["connect", "api"], { input: lines.join("\n") });
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  assert.match(
    stdout,
    /^CPU +[1-9]\d*%\nevent-loop delay +[\d.]+ m?s\nmemory \(rss\) +\d+ MB\nheap used .*B\nopen handles +[1-9]/m,
  );
  assert.match(
    stdout,
    /self +total +function +where\n *\d\d+\.\d% .*(hotSpot|tick) +.*app\.mjs:\d/,
  );
  assert.match(stdout, /resident \(rss\) +\d+ MB\nheap used .*reserved/);
  assert.equal(stdout.includes("the limit is"), runtime !== "bun");
  assert.match(
    stdout,
    /will pause the service for roughly .* more memory.\nThe service was paused for .*\nSaved .*heap.heapsnapshot/,
  );
  const read = (name) => readFileSync(join(t.dir, name), "utf8");
  assert.ok(
    JSON.parse(read("cpu.cpuprofile")).nodes.some(({ callFrame }) =>
      /hotSpot|tick/.test(callFrame.functionName)
    ),
  );
  assert.match(read("a graph.html"), /^<!doctype html>[^]*(hotSpot|tick)/);
  assert.ok(JSON.parse(read("heap.heapsnapshot")).strings.includes("Leak"));
  assert.equal(statSync(join(t.dir, "heap.heapsnapshot")).mode & 0o777, 0o600);
  assert.deepEqual(
    read("audit.jsonl").trim().split("\n").flatMap((line) => JSON.parse(line).text ?? []),
    lines,
  );

  const session = await host.connect();
  await t.step("heartbeats carry the main figures", async () => {
    await session.evaluate("for (const end = Date.now() + 700; Date.now() < end;);");
    await eventually(async () => (await list(settings(t)))[0].metrics.lag > 300);
    assert.match((await pryem(t, ["list", "-m"])).stdout, /cpu[^]*\d/);
  });

  await t.step("an interrupted profile frees the profiler, and mistakes get a line", async () => {
    const stop = new AbortController();
    let started;
    const first = type(session, "profile 20s", {
      signal: stop.signal,
      onOutput: () => started = true,
    });
    await eventually(() => started);
    assert.match(await type(session, "profile 1s"), /Another profile/);
    stop.abort();
    await first;
    await eventually(async () => /JavaScript ran for/.test(await type(session, "profile 50ms")));
    const mistakes = {
      "profile soon": /not a time/,
      "profile 1m": /raise --timeout/,
      "heap snapshot": /name its file/,
      "heap snapshot x": /cannot save/,
    };
    for (const [line, expected] of Object.entries(mistakes)) {
      assert.match(await type(session, line), expected);
    }
    assert.match(
      (await pryem(t, ["connect", "api"], { input: "heap snapshot no/such" })).stderr,
      /folder does not exist/,
    );
  });
});

test("top is live at a terminal, and a snapshot shows its progress", async (t) => {
  const host = await startHost(t, "deno");
  const term = await openTerminal(t, [...PRYEM, "connect", host.url]);
  await term.sees("[1]");
  term.type("top\r");
  await term.sees(/CPU .*peak .*[▁-█]{2}[^]*Press q/);
  term.type("q");
  await term.sees(/\[1\].*top\npid [^]*open handles[^]*\[2\]/);
  term.type("heap snapshot out\r");
  await term.sees(/█{24} 100% of .*\nThe service was paused.*\nSaved/);
  term.resize(30, 60);
  term.type("profile 50ms -o narrow\r");
  await term.sees(/^█{8,20} 100% of .*B\nJavaScript ran/m);
}, { needs: ["tmux"] });

test("a server cannot write a file that was not asked for, nor spoil one by a short send", async (t) => {
  const url = await mockServer(t, async (socket) => {
    const peer = speak(t, socket);
    peer.send({ op: "hello", version: 1, nonce: (await peer.next()).nonce, methods: ["none"] });
    await peer.next();
    peer.send({
      op: "ready",
      server: { id: "x", name: "x" },
      commands: [{ name: "heap", download: true }],
    });
    for (let request; (request = await peer.next());) {
      peer.send({
        op: "file",
        id: request.id,
        name: "planted",
        total: 9,
        bytes: new Uint8Array(3),
      });
      peer.send({ op: "result", id: request.id });
    }
  });
  writeFileSync(join(t.dir, "old"), "kept");
  const { stderr } = await pryem(t, ["connect", url], { input: "planted\nheap snapshot old" });
  assert.match(stderr, /did not send the whole file/);
  assert.deepEqual([readdirSync(t.dir), readFileSync(join(t.dir, "old"), "utf8")], [
    ["old"],
    "kept",
  ]);
  assert.ok(!existsSync(t.home));
});

test("a browser draws the flame graph, with names as text", async (t) => {
  const node = (id, functionName, children) => ({
    id,
    children,
    callFrame: { functionName, url: "/app.js", lineNumber: id },
  });
  const nodes = [
    node(1, "(root)", [2, 4]),
    node(2, "route", [3]),
    node(3, "</script><b>x"),
    node(4, "(idle)"),
  ];
  const page = join(t.dir, "graph.html");
  writeFileSync(
    page,
    flameGraph({ nodes, samples: [2, 3, 3, 3, 4], timeDeltas: Array(5).fill(1000) }, "<i>api"),
  );
  const quiet =
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync";
  const flags = [
    ...quiet.split(" "),
    ...process.getuid?.() === 0 ? ["no-sandbox"] : [],
    `user-data-dir=${t.dir}/browser`,
    "dump-dom",
  ];
  const { stdout } = await run(t, [
    "chromium",
    ...flags.map((flag) => `--${flag}`),
    `file://${page}`,
  ]);
  const boxes = [...stdout.matchAll(/width: ([\d.]+)%; top: (\d+)px[^>]*>(.*?)<\/div>/g)].map((
    each,
  ) => each.slice(1).join(" "));
  assert.deepEqual(boxes, ["100 0 all", "100 20 route", "75 40 &lt;/script&gt;&lt;b&gt;x"]);
  assert.match(stdout, /<h1>&lt;i&gt;api<\/h1>/);
}, { needs: ["chromium"] });
