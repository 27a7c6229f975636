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
/** Runs only when it is named. */
const LONG = "endurance";
const RUNTIMES = ["deno", "bun", "node"];
const USAGE = `Usage: deno task bench [SECTION…] [--on ${RUNTIMES}] [--store redis://HOST:PORT]
Sections: ${SECTIONS.join(", ")} (default: all)
       deno task bench ${LONG} [--on RUNTIME] [--servers 100000] [--seconds 300]`;

interface Arguments {
  help?: boolean;
  on: string[];
  sections: string[];
  store?: string;
  servers?: number;
  seconds?: number;
}

function wholeNumber(text?: string): number | undefined {
  if (text === undefined) return undefined;
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`"${text}" is not a whole number above 0.`);
  return Number(text);
}

function readArguments(): Arguments {
  try {
    const text = { type: "string" } as const;
    const { values, positionals } = parseArgs({
      options: { on: text, store: text, servers: text, seconds: text, help: { type: "boolean" } },
      allowPositionals: true,
    });
    const on = values.on?.split(",") ?? RUNTIMES;
    for (const [given, known] of [[positionals, [...SECTIONS, LONG]], [on, RUNTIMES]]) {
      const unknown = given.find((name) => !known.includes(name));
      if (unknown !== undefined) throw new Error(`"${unknown}" is not known.`);
    }
    const [servers, seconds] = [values.servers, values.seconds].map(wholeNumber);
    const sections = positionals.length ? positionals : SECTIONS;
    return { ...values, on, sections, servers, seconds };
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

const { help, on, sections, ...options } = readArguments();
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
    for await (const row of measure(chosen, options)) rows.push(row);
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
