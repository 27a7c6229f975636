// The shipped forms of pryem. Each is built once per test run, whichever test file asks first.
import { execFile } from "node:child_process";
import { once as event } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { ROOT } from "../../scripts/tools.ts";
import { withLock } from "./lock.js";
import { COMMAND } from "./processes.js";
import { test } from "./test.js";
import { NODE } from "./tools.js";

const DENO = Deno.execPath();

/** `deno task test` gives a folder and removes it. A bare `deno test` clears those of ended runs. */
function buildsFolder() {
  if (process.env.PRYEM_TEST_BUILDS) return process.env.PRYEM_TEST_BUILDS;
  for (const name of fs.readdirSync(tmpdir())) {
    const pid = name.match(/^pryem-builds-of-(\d+)$/)?.[1];
    try {
      if (pid) process.kill(Number(pid), 0);
    } catch (error) {
      if (error.code === "ESRCH") fs.rmSync(join(tmpdir(), name), { recursive: true, force: true });
    }
  }
  return join(tmpdir(), `pryem-builds-of-${process.pid}`);
}

/** Runs `build(folder)` under a file lock, and keeps its result or its failure for later callers. */
function once(name, build) {
  const folder = join(buildsFolder(), name);
  fs.mkdirSync(folder, { recursive: true });
  return withLock(`${folder}.lock`, async () => {
    if (!fs.existsSync(`${folder}.json`)) {
      const outcome = await build(fs.realpathSync(folder))
        .then((value) => ({ value }), (error) => ({ error: error.message }));
      fs.writeFileSync(`${folder}.json`, JSON.stringify(outcome));
    }
    const { value, error } = JSON.parse(fs.readFileSync(`${folder}.json`, "utf8"));
    if (error) throw new Error(`Cannot build the ${name}: ${error}`);
    return value;
  });
}

/** Runs a build tool and gives all that it printed; rejects with that if it fails. */
export function tool([program, ...args], { cwd = ROOT, env } = {}) {
  // Under npx, the outer npm's variables would point an inner one at the checkout.
  const inherited = Object.entries(process.env)
    .filter(([name]) => !/^npm_(?!config_)|^npm_config_(local_prefix|package|call)$/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), NO_COLOR: "1", ...env } };
  return new Promise((resolve, reject) => {
    execFile(program, args, { ...options, maxBuffer: 2 ** 26 }, (error, stdout, stderr) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve(stdout + stderr);
    });
  });
}

/**
 * `{ path, log }` of `deno task build`. Downloads go to a proxy that hangs up, so the route is
 * `deno compile` where an earlier build has cached Deno's base runtime, and Bun's elsewhere.
 */
export function executable() {
  return once("executable", async (folder) => {
    const [bun] = COMMAND.bun;
    const proxy = createServer((socket) => socket.destroy());
    await event(proxy.listen(0, "127.0.0.1"), "listening");
    const path = join(folder, "pryem");
    const env = { PRYEM_BUN: bun, HTTPS_PROXY: `http://127.0.0.1:${proxy.address().port}` };
    try {
      return { path, log: await tool([DENO, "task", "build", path], { env }) };
    } finally {
      proxy.close();
    }
  });
}

/** The entry of a `deno bundle` of main.ts: the modules that `deno compile` embeds, on Deno. */
export function bundle() {
  return once("bundle", async (folder) => {
    const flags = ["--code-splitting", "--keep-names", "--outdir", folder];
    await tool([DENO, "bundle", ...flags, "main.ts"]);
    return join(folder, "main.js");
  });
}

/** Builds the checkout's own dist/, which the examples import on Node and Bun. */
export function dist() {
  return once("dist", () => tool([DENO, "task", "dist", "--no-types"]));
}

/** The ranges of the packages that pryem's code imports, by name. The npm package bundles them. */
export function libraries() {
  const { devDependencies } = JSON.parse(fs.readFileSync(join(ROOT, "package.json"), "utf8"));
  const isTool = (name) => /^(@types\/.*|esbuild|typescript)$/.test(name);
  return Object.fromEntries(Object.entries(devDependencies).filter(([name]) => !isTool(name)));
}

/** Copies the checkout as a clone of it would be, uncommitted work included. */
export function copyCheckout(folder) {
  const ignored = [".git", "node_modules", "dist", "build"];
  for (const name of fs.readdirSync(ROOT).filter((name) => !ignored.includes(name))) {
    fs.cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  }
}

/** Makes `folder` a new project and runs `npm install SOURCE` in it. */
export async function npmInstall(folder, source) {
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(join(folder, "package.json"), `{ "private": true, "type": "module" }`);
  const env = { npm_config_prefer_offline: "true", npm_config_audit: "false" };
  await tool(["npm", "install", "--no-fund", source], { cwd: folder, env });
}

/** The folder of a project, outside the checkout, that has installed the packed tarball. */
export function installedPackage() {
  return once("package", async (folder) => {
    const source = join(folder, "source");
    copyCheckout(source);
    fs.symlinkSync(join(ROOT, "node_modules"), join(source, "node_modules"), "junction");
    await tool(["npm", "pack", "--pack-destination", folder], { cwd: source });
    const tarball = fs.readdirSync(folder).find((name) => name.endsWith(".tgz"));
    await npmInstall(join(folder, "project"), join(folder, tarball));
    return join(folder, "project");
  });
}

/** Each way of running the command line: what it `needs`, and `command()`, which builds it. */
export const BUILDS = {
  source: { needs: [], command: () => [...COMMAND.deno, join(ROOT, "main.ts")] },
  executable: { needs: ["bun"], command: async () => [(await executable()).path] },
  bundle: { needs: [], command: async () => [DENO, "run", "-A", "--no-config", await bundle()] },
  package: {
    needs: ["node", "npm"],
    command: async () => [NODE, join(await installedPackage(), "node_modules", ".bin", "pryem")],
  },
};

/** Declares the test once for each build; the body gets `(t, command, name)`. */
export function testOnEachBuild(name, body, { needs = [], except = [], ...options } = {}) {
  for (const [each, build] of Object.entries(BUILDS)) {
    if (except.includes(each)) continue;
    test(`${name} [${each}]`, async (t) => body(t, await build.command(), each), {
      ...options,
      needs: [...build.needs, ...needs],
    });
  }
}
