import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Command } from "commander";
import { ROOT } from "../../scripts/tools.ts";
import { define } from "../../src/cli/program/grammar.ts";
import { isAddress } from "../../src/transport/address.ts";
import { COMMAND, run } from "../support/processes.js";
import { test } from "../support/test.js";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const under = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name)).sort();

const PAGES = ["README.md", ...under("docs", ".md")];
const FENCED = /^ *```(.*)\n([^]*?)^ *```$/gm;

function blocksIn(path, text = read(path)) {
  return [...text.matchAll(FENCED)].map(({ 1: language, 2: code, index }) => (
    { place: `${path}:${text.slice(0, index).split("\n").length}`, language, code }
  ));
}

const blocks = [
  ...PAGES.flatMap((page) => blocksIn(page)),
  ...under("src", ".ts").filter((path) => read(path).includes("@example"))
    .flatMap((path) => blocksIn(path, read(path).replace(/^ *\* ?/gm, ""))),
];
const examples = blocks.filter(({ language }) => /^(ts|js)$/.test(language));

function save(t, { place, language, code }, ending = "") {
  const path = join(t.dir, `${place.replace(/\W/g, "_")}.${language}`);
  writeFileSync(path, code + ending);
  return path;
}

for (const example of examples) {
  test(`the example at ${example.place} runs`, async (t) => {
    // A service's example would go on serving.
    const path = save(t, example, `\nconsole.log("the end");\nDeno.exit();`);
    const { code, stdout, stderr } = await run(t, [...COMMAND.deno, path], { env: { PORT: "0" } });
    assert.equal(code, 0, stderr);
    assert.match(stdout, /the end\n$/);
  });
}

test("the examples have the right types", async (t) => {
  assert.ok(examples.some(({ place }) => place.startsWith("src")));
  const check = [Deno.execPath(), "check", "--config", join(ROOT, "deno.json")];
  const { code, stderr } = await run(t, [...check, ...examples.map((each) => save(t, each))]);
  assert.equal(code, 0, stderr);
});

/** The arguments of each `pryem` in a shell script. */
function invocationsIn(script) {
  return script.replaceAll("\\\n", " ").split("\n").flatMap((line) => {
    const words = line.match(/#.*|(?:'[^']*'|"[^"]*"|[^\s'"])+/g) ?? [];
    const start = words.findIndex((word) => !/^(\w+=.*|\$|npx)$/.test(word));
    if (words[start] !== "pryem") return [];
    const end = words.findIndex((word) => /^(#|[|&<>;]|2>)/.test(word));
    return [
      words.slice(start + 1, end < 0 ? undefined : end)
        .map((word) => word.replace(/(['"])(.*?)\1/g, "$2")),
    ];
  });
}

test("the grammar accepts every pryem line in the docs", () => {
  const lines = blocks.filter(({ language }) => /^(sh|text)$/.test(language))
    .flatMap(({ place, code }) => invocationsIn(code).map((args) => ({ place, args })));
  assert.ok(lines.length > 10);
  for (const { place, args } of lines) {
    const program = new Command("pryem").exitOverride().configureOutput({ writeOut() {} });
    define(program, assert.fail);
    for (const command of program.commands) command.action(() => {});
    program.action((url) => assert.ok(url === undefined || isAddress(url), `no command ${url}`));
    try {
      program.parse(args, { from: "user" });
    } catch (error) {
      assert.equal(error.exitCode, 0, `${place}: pryem ${args.join(" ")}: ${error.message}`);
    }
  }
});

const prose = (page) => read(page).replace(FENCED, "");

function anchorsOf(page) {
  return [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title.toLowerCase().replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-")
  );
}

test("every relative link and anchor resolves, and the README leads to every page", () => {
  const broken = [];
  for (const page of PAGES) {
    for (const [, link] of prose(page).replace(/`[^`]*`/g, "").matchAll(/\]\(([^)\s]+)\)/g)) {
      if (/^[a-z]+:/.test(link)) continue;
      const [path, anchor] = link.split("#"), target = path ? join(dirname(page), path) : page;
      const found = existsSync(join(ROOT, target)) &&
        (!anchor || anchorsOf(target).includes(anchor));
      if (!found) broken.push(`${page} -> ${link}`);
    }
  }
  const unlisted = PAGES.slice(1).filter((page) => !read("README.md").includes(`](${page})`));
  assert.deepEqual({ broken, unlisted }, { broken: [], unlisted: [] });
});

test("every page that the code names exists", () => {
  const files = [...under("src", ".ts"), ...under("examples", "s"), ...under("tests", ".js")];
  const missing = files.flatMap((file) =>
    (read(file).match(/\bdocs\/[\w/-]+\.md/g) ?? [])
      .filter((page) => !PAGES.includes(page)).map((page) => `${file} -> ${page}`)
  );
  assert.deepEqual(missing, []);
});
