import assert from "node:assert/strict";
import { program, run } from "../../../support/processes.js";
import { testOnEach, testOnEachVersion } from "../../../support/test.js";

/** What a runtime's console shows and ours does not, with the reason. */
const LEFT_OUT = {
  // Node shows its lists of listeners, and Deno two flags that no getter gives.
  MessagePort: /./,
  MessageChannel: /^(active|refed)$/,
  // Reading the body would turn it into a stream.
  Response: /^(body|locked|state|supportsBYOB)$/,
  // The first line says the same.
  DOMException: /^(name|message|code)$/,
};

const SHOWN = {
  AbortSignal: /aborted: true, reason: 'late'/,
  CloseEvent: /code: 1001,\s+reason: 'bye'/,
  CryptoKey: /type: 'secret'[^]*SHA-256/,
  CustomEvent: /type: 'paid',[^]*detail: \{ id: 7 \}/,
  FormData: /'user' => 'ann',\s+'upload' => \w+ \{\s+name: 'a.txt'/,
  MessageEvent: /data: \{ id: 7 \}/,
  "Intl.Locale": /baseName: 'en-GB'/,
  "Temporal.Duration": /^Temporal.Duration PT1H$/,
  "Temporal.ZonedDateTime": / 2024-05-06T07:08:09\+02:00\[Europe\/Paris\]$/,
};

testOnEachVersion(
  "built-in classes show no less than in the runtime's console",
  async (t, runtime) => {
    const source = `
    import process from "node:process";
    import { inspect } from "node:util";
    import { print } from "src/eval/print/mod.ts";
    import { toJson } from "src/protocol/data/json.ts";
    import { instances } from "${import.meta.resolve("./built_ins.js")}";
    const theirs = globalThis.Deno?.inspect ?? globalThis.Bun?.inspect ?? inspect;
    const all = {};
    for await (const [name, value] of instances()) {
      all[name] = { ours: print(value), json: toJson(value, 1e6), theirs: "" };
      // Deno's fails on an ImageBitmap that its constructor made.
      if (name !== "ImageBitmap") all[name].theirs = theirs(value);
    }
    const temporal = "Temporal" in globalThis;
    process.stdout.write(JSON.stringify({ all, temporal }), () => process.exit());`;
    const { stdout, stderr } = await run(t, program(t, runtime, source));
    assert.ok(stdout, stderr);
    const { all, temporal } = JSON.parse(stdout);
    assert.ok(Object.keys(all).length > 80);
    const wrong = Object.entries(all).flatMap(([name, { ours, theirs }]) => {
      const data = theirs.replace(/\w+: \[(\w*Function|class).*/g, "");
      // Bun spreads a Temporal value into the fields that follow from its text.
      const fields = name.startsWith("Temporal.") ? [] : data.match(/\b[a-z]\w*(?="?: )/g) ?? [];
      const missing = fields.filter((key) => !ours.includes(key) && !LEFT_OUT[name]?.test(key));
      const internal = /Symbol\(|threw|\[Getter/.test(ours);
      const right = !missing.length && !internal && (SHOWN[name]?.test(ours) ?? true);
      return right ? [] : [`${name} lacks [${missing}]: ${ours}`];
    });
    assert.deepEqual(wrong, []);
    assert.deepEqual(JSON.parse(all.CustomEvent.json).detail, { id: 7 });
    assert.equal(JSON.parse(all["Intl.Locale"].json).baseName, "en-GB");
    // On Node, Temporal is an option of the build.
    if (temporal || !runtime.startsWith("node")) {
      assert.equal(all["Temporal.PlainDate"].json, '"2024-05-06"');
    }
  },
);

testOnEach("printing a Bun.file does not fix its size", async (t, runtime) => {
  const source = `
    import { print } from "src/eval/print/mod.ts";
    const path = ${JSON.stringify(`${t.dir}/log`)};
    await Bun.write(path, "ab");
    const file = Bun.file(path);
    const shown = print(file);
    await Bun.write(path, "abcdef");
    console.log(JSON.stringify([shown.includes(path), file.size]));`;
  assert.equal((await run(t, program(t, runtime, source))).stdout, "[true,6]\n");
}, { runtimes: ["bun"] });
