// `deno task bench [SECTION…]`: measures pryem and its peers side by side, and prints one table.
import { cpus, loadavg, release, totalmem, type } from "node:os";
import process from "node:process";
import { parseArgs } from "node:util";
import { messageOf } from "../../src/errors.ts";
import { runtimes } from "./builds.ts";
import type { Row } from "./stage.ts";

const SECTIONS = [
  "round-trip",
  "first",
  "command",
  "idle",
  "http",
  "requests",
  "probe",
  "values",
  "patches",
  "churn",
  "scale",
  "fleet",
];
const RUNTIMES = ["deno", "bun", "node"];
const USAGE = `Usage: deno task bench [SECTION…] [--on ${RUNTIMES}] [--store redis://HOST:PORT]
Sections: ${SECTIONS.join(", ")} (default: all)`;

function readArguments(): { help?: boolean; on: string[]; sections: string[]; store?: string } {
  try {
    const text = { type: "string" } as const;
    const { values, positionals } = parseArgs({
      options: { on: text, store: text, help: { type: "boolean" } },
      allowPositionals: true,
    });
    const on = values.on?.split(",") ?? RUNTIMES;
    for (const [given, known] of [[positionals, SECTIONS], [on, RUNTIMES]]) {
      const unknown = given.find((name) => !known.includes(name));
      if (unknown !== undefined) throw new Error(`"${unknown}" is not known.`);
    }
    return { ...values, on, sections: positionals.length ? positionals : SECTIONS };
  } catch (error) {
    console.error(`${messageOf(error)}\n${USAGE}`);
    process.exit(2);
  }
}

function printTable(rows: Row[]): void {
  const cells = rows.map(({ measure, target = "", figure, met }) => [
    measure,
    target,
    figure,
    met === undefined ? "" : met ? "met" : "missed",
  ]);
  const head = ["Measure", "Target", "Figure", "Result"];
  const widths = head.map((_, at) => Math.max(...[head, ...cells].map((row) => row[at].length)));
  for (const row of [head, widths.map((width) => "-".repeat(width)), ...cells]) {
    console.log(`| ${row.map((cell, at) => cell.padEnd(widths[at])).join(" | ")} |`);
  }
}

const { help, on, sections, store } = readArguments();
if (help) {
  console.log(USAGE);
  process.exit();
}
// The client in this process must not use the user's own token or broker.
for (const name of Object.keys(process.env)) if (/^PRYEM[A-Z]/.test(name)) delete process.env[name];
const chosen = await runtimes(on), rows: Row[] = [];
for (const section of sections) {
  const began = performance.now();
  try {
    const { measure } = await import(`./${section.replace("-", "_")}.ts`);
    for await (const row of measure(chosen, { store })) rows.push(row);
  } catch (error) {
    console.error(error);
    rows.push({ measure: section, figure: "failed", met: false });
    process.exitCode = 1;
  }
  console.error(`${section}: ${((performance.now() - began) / 1000).toFixed(0)} s`);
}
printTable(rows);
console.log(
  `\n${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, ` +
    `${type()} ${release().match(/^[\d.]*/)![0]} ${process.arch}, load ${
      loadavg()[1].toFixed(1)
    }; ` +
    chosen.map(({ name, version }) => `${name} ${version}`).join(", "),
);
process.exit();
