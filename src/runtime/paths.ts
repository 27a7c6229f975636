/** Paths for an idle server. Only one that needs tidying loads `node:path`. */
import { builtin } from "./builtin.ts";
import { platform } from "./runtime.ts";

function isTidy(path: string): boolean {
  return platform !== "win32" && path.startsWith("/") && !/\/\.{0,2}(\/|$)/.test(path);
}

export function resolve(path: string): string {
  return isTidy(path) ? path : builtin("node:path").resolve(path);
}

export function join(...parts: string[]): string {
  const path = parts.filter(Boolean).join("/");
  return isTidy(path) ? path : builtin("node:path").join(...parts);
}

export function dirname(path: string): string {
  if (!isTidy(path)) return builtin("node:path").dirname(path);
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

/** The last name of a path, without its extension. */
export function stemOf(path: string): string {
  const name = isTidy(path)
    ? path.slice(path.lastIndexOf("/") + 1)
    : builtin("node:path").basename(path);
  return name.replace(/(?<!^)\.[^.]*$/, "");
}

export function pathOfUrl(url: string): string {
  const path = url.slice("file://".length);
  return isTidy(path) && !/[%?#]/.test(path) ? path : builtin("node:url").fileURLToPath(url);
}
