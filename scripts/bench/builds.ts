// What users run, built afresh outside the checkout.
import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { bunPath, nodePath, ROOT } from "../tools.ts";
import { type Runtime, scratch, type Variables } from "./stage.ts";

const EMPTY_MAIN = `import { mkdirSync, writeFileSync } from "node:fs";
export function writeMain() {
  mkdirSync("empty");
  writeFileSync("empty/main.js", "");
  return Deno.cwd() + "/empty/main.js";
}`;

function copyOfCheckout(): string {
  const folder = scratch();
  for (const name of ["src", "scripts", "deno.json", "package.json", "LICENSE"]) {
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  }
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
  return folder;
}

function script(cwd: string, args: string[], variables?: Variables): Promise<{ stdout: string }> {
  const flags = ["run", "-A", "--no-check", "--no-lock", "--node-modules-dir=manual"];
  const env = { ...process.env, ...variables };
  return promisify(execFile)(Deno.execPath(), [...flags, ...args], { cwd, env });
}

/** Each runs the npm package, as a project has it in its `node_modules`. */
export async function runtimes(names: string[]): Promise<Runtime[]> {
  const folder = copyOfCheckout(), project = scratch();
  await script(folder, ["scripts/dist.js", "--no-types"]);
  const installed = join(project, "node_modules", "@pryem", "server");
  for (const name of ["dist", "package.json"]) {
    cpSync(join(folder, name), join(installed, name), { recursive: true });
  }
  writeFileSync(join(project, "package.json"), `{ "dependencies": { "@pryem/server": "*" } }`);
  const entry = (name: string) => pathToFileURL(join(installed, "dist", name)).href;
  const library = entry("mod.js"), gc = ["--expose-gc"];
  const all: Record<string, () => Omit<Runtime, "name" | "version" | "project">> = {
    Deno: () => ({
      command: [Deno.execPath(), "run", "-A", "--no-lock", "--node-modules-dir=manual"],
      library: entry("mod.deno.js"),
      gc: ["--v8-flags=--expose-gc"],
    }),
    Bun: () => ({ command: [bunPath()], library, gc }),
    Node: () => ({ command: [process.env.PRYEM_TEST_NODE || nodePath("node26")], library, gc }),
  };
  return Object.keys(all).filter((name) => names.includes(name.toLowerCase())).map((name) => {
    const runtime = all[name]();
    const version = String(execFileSync(runtime.command[0], ["--version"])).match(/\d[\d.]+/)![0];
    return { name, version, project, ...runtime };
  });
}

interface Executables {
  pryem: string;
  empty: string;
  route: string;
}

let compiled: Promise<Executables> | undefined;

/**
 * The executable, and an empty program from the same script. Downloads go to a proxy that hangs
 * up, so the route is `deno compile` only where an earlier build has cached Deno's base runtime.
 */
export function executables(): Promise<Executables> {
  return compiled ??= (async () => {
    const proxy = createServer((socket) => socket.destroy());
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    const variables = {
      PRYEM_BUN: bunPath(),
      HTTPS_PROXY: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
    };
    try {
      const folder = copyOfCheckout();
      const [pryem, empty] = [join(folder, "pryem"), join(folder, "nothing")];
      const { stdout } = await script(folder, ["scripts/build.ts", pryem], variables);
      writeFileSync(join(folder, "scripts", "payload.js"), EMPTY_MAIN);
      await script(folder, ["scripts/build.ts", empty], variables);
      return { pryem, empty, route: stdout.match(/^Built .* with (.*) \(/m)![1] };
    } finally {
      proxy.close();
    }
  })();
}
