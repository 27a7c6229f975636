/**
 * The `node:` modules, for code that an idle server runs. On Deno and Bun they are most of what a
 * console would cost, and on Deno even `process` takes 3 MB. So that code imports none, and asks
 * here on the routes that need one. `tests/slow/shipping/idle_test.js` checks it.
 */
import type * as crypto from "node:crypto";
import type * as fs from "node:fs";
import type * as module from "node:module";
import type * as net from "node:net";
import type * as os from "node:os";
import type * as path from "node:path";
import type * as timers from "node:timers";
import type * as url from "node:url";
import type * as util from "node:util";
import { packed } from "./packed.ts";

interface Builtins {
  "node:cluster": { worker?: { id: number } };
  "node:crypto": typeof crypto;
  "node:fs": typeof fs;
  "node:module": typeof module;
  "node:net": typeof net;
  "node:os": typeof os;
  "node:path": typeof path;
  "node:process": NodeJS.Process;
  "node:timers": typeof timers;
  "node:url": typeof url;
  "node:util": typeof util;
  "node:worker_threads": { isMainThread: boolean };
}

const found: Partial<Builtins> = {};

/** It needs no file descriptor. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  return found[name] ??= (
    packed ? packed.load(name) : Reflect.get(globalThis, "process").getBuiltinModule(name)
  ) as Builtins[Name];
}
