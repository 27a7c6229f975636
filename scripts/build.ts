// `deno task build [OUTPUT]`: makes the one-file executable, by default build/pryem.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import process from "node:process";
import { stripVTControlCharacters } from "node:util";
import { messageOf } from "../src/errors.ts";
import { writeMain } from "./payload.js";
import { bunPath, fetchBun, ROOT, THIS_PLATFORM } from "./tools.ts";

/** Deno's name for each platform. */
export const PLATFORMS: Record<string, string> = {
  "linux-x64": "x86_64-unknown-linux-gnu",
  "linux-arm64": "aarch64-unknown-linux-gnu",
  "darwin-x64": "x86_64-apple-darwin",
  "darwin-arm64": "aarch64-apple-darwin",
  "windows-x64": "x86_64-pc-windows-msvc",
};

/** The arguments of `deno compile`. Without the two npm flags it embeds all of node_modules. */
export function compileArguments(main: string, output: string, platform = THIS_PLATFORM): string[] {
  const npm = ["--node-modules-dir=none", "--exclude-unused-npm"];
  // The sandbox's Worker gives up its permissions through an unstable option.
  return [
    "compile",
    "-A",
    "--unstable-worker-options",
    "--no-check",
    ...npm,
    ...platform === THIS_PLATFORM ? [] : ["--target", PLATFORMS[platform]],
    "--output",
    output,
    main,
  ];
}

/** Gives false where the base runtime is not to be had; every other failure is an error. */
function compileWithDeno(main: string, output: string, platform: string): boolean {
  const { status, stderr } = spawnSync(Deno.execPath(), compileArguments(main, output, platform), {
    cwd: ROOT,
    encoding: "utf8",
  });
  if (status === 0) return true;
  // Deno leaves its temporary file behind.
  for (const name of readdirSync(dirname(output))) {
    if (name.startsWith(`${basename(output)}.tmp-`)) rmSync(join(dirname(output), name));
  }
  if (/Setting up base binary/.test(stripVTControlCharacters(stderr))) return false;
  throw new Error(`deno compile failed:\n${stderr}`);
}

function compileWithBun(main: string, output: string, platform: string): void {
  const flags = [
    // Splitting keeps late imports unparsed until they are used; bytecode skips parsing the rest.
    ["--compile", "--format=esm", "--splitting"],
    platform === THIS_PLATFORM
      ? ["--bytecode"]
      : [`--target=bun-${platform}`, `--compile-executable-path=${fetchBun(platform)}`],
    // Class and function names reach the user, in the prompt and in printed values.
    ["--minify-whitespace", "--minify-syntax", "--keep-names"],
    // A file in the working directory must not redirect the client or run code in it.
    ["--no-compile-autoload-dotenv", "--no-compile-autoload-bunfig"],
  ].flat();
  // Bun writes its temporary files to the working directory.
  const cwd = mkdtempSync(join(tmpdir(), "pryem-bun-"));
  const { status, stderr, error } = spawnSync(
    bunPath(),
    ["build", ...flags, "--outfile", output, main],
    { cwd, encoding: "utf8" },
  );
  rmSync(cwd, { recursive: true, force: true });
  if (status !== 0) throw new Error(`bun build failed:\n${error?.message ?? stderr}`);
}

/** Gives the route that it took. */
export async function compile(output: string, platform = THIS_PLATFORM): Promise<string> {
  mkdirSync(dirname(output), { recursive: true });
  const main = await writeMain();
  try {
    if (compileWithDeno(main, output, platform)) return "deno compile";
    const route = "bun build --compile";
    console.log(`Deno's base runtime cannot be downloaded, so this build uses ${route}.`);
    compileWithBun(main, output, platform);
    return route;
  } finally {
    rmSync(dirname(main), { recursive: true });
  }
}

/** A task runs in the checkout; INIT_CWD is where the user typed it. */
export function typedPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? ".", path);
}

async function build(path?: string): Promise<void> {
  let output = path ? typedPath(path) : join(ROOT, "build", "pryem");
  if (statSync(output, { throwIfNoEntry: false })?.isDirectory()) output = join(output, "pryem");
  if (process.platform === "win32" && !output.endsWith(".exe")) output += ".exe";
  const route = await compile(output);
  console.log(`Built ${output} with ${route} (${Math.round(statSync(output).size / 1e6)} MB).`);
}

if (import.meta.main) {
  const args = process.argv.slice(2);
  if (args.length > 1 || args[0]?.startsWith("-")) {
    console.error("Usage: deno task build [OUTPUT]   (default: build/pryem)");
    process.exit(args.includes("--help") ? 0 : 2);
  }
  try {
    await build(args[0]);
  } catch (error) {
    console.error(messageOf(error));
    process.exit(1);
  }
}
