// What users run, built afresh outside the checkout.
import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { bunPath, ROOT } from "../tools.ts";
import { DENO, scratch } from "./stage.js";

const EMPTY_MAIN = `import { mkdirSync, writeFileSync } from "node:fs";
export function writeMain() {
  mkdirSync("empty");
  writeFileSync("empty/main.js", "");
  return Deno.cwd() + "/empty/main.js";
}`;

function copyOfCheckout() {
  const folder = scratch();
  for (const name of ["src", "scripts", "deno.json", "package.json"]) {
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  }
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
  return folder;
}

function script(cwd, args, variables) {
  const flags = ["run", "-A", "--no-check", "--no-lock", "--node-modules-dir=manual"];
  const env = { ...process.env, ...variables };
  return promisify(execFile)(Deno.execPath(), [...flags, ...args], { cwd, env });
}

/** Deno runs the source, as from JSR. Bun and Node run the npm package. */
export async function runtimes(names) {
  const folder = copyOfCheckout();
  await script(folder, ["scripts/dist.js", "--no-types"]);
  const built = pathToFileURL(join(folder, "dist", "mod.js")).href;
  const source = pathToFileURL(join(ROOT, "src", "mod.ts")).href;
  const gc = ["--expose-gc"];
  const all = {
    Deno: () => ({ command: DENO, library: source, gc: ["--v8-flags=--expose-gc"] }),
    Bun: () => ({ command: [bunPath()], library: built, gc }),
    Node: () => ({ command: [process.env.PRYEM_TEST_NODE || "node"], library: built, gc }),
  };
  return Object.keys(all).filter((name) => names.includes(name.toLowerCase())).map((name) => {
    const runtime = all[name]();
    const version = String(execFileSync(runtime.command[0], ["--version"])).match(/\d[\d.]+/)[0];
    return { name, version, ...runtime };
  });
}

let compiled;

/**
 * The executable, and an empty program from the same script. Downloads go to a proxy that hangs
 * up, so the route is `deno compile` only where an earlier build has cached Deno's base runtime.
 */
export function executables() {
  return compiled ??= (async () => {
    const proxy = createServer((socket) => socket.destroy());
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    const variables = {
      PRYEM_BUN: bunPath(),
      HTTPS_PROXY: `http://127.0.0.1:${proxy.address().port}`,
    };
    try {
      const folder = copyOfCheckout();
      const [pryem, empty] = [join(folder, "pryem"), join(folder, "nothing")];
      const { stdout } = await script(folder, ["scripts/build.js", pryem], variables);
      writeFileSync(join(folder, "scripts", "payload.js"), EMPTY_MAIN);
      await script(folder, ["scripts/build.js", empty], variables);
      return { pryem, empty, route: stdout.match(/^Built .* with (.*) \(/m)[1] };
    } finally {
      proxy.close();
    }
  })();
}
