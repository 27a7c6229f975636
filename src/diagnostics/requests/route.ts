/** Names the route of a request: its framework's pattern, or else its path with the ids folded. */
import { field, textField } from "../../runtime/http/fields.ts";
import type { Begun } from "../../runtime/http/traffic.ts";
import { maskPath, splitUrl } from "./mask.ts";

const LONGEST = 200, REMEMBERED = 1000;
/** A number, a UUID or hash, a long name with digits, an address, or what was masked. */
const ID =
  /^(\d[\d.:-]*|(?=.*\d)[\da-f-]{8,}|(?=.*\d.*\d)[\w=-]{12,}|[\w=-]{32,}|.+(@|%40).+|\*{3})$/i;
/** Such as `*` or `/{*rest}`, which says less than the path does. */
const CATCH_ALL = /^[/{(.]*\*\w*[)}]*$/;

function fold(path: string): string {
  return maskPath(path).slice(0, LONGEST).split("/").map((part) => ID.test(part) ? ":id" : part)
    .join("/");
}

export class RouteNames {
  readonly #known = { in: new Map<string, string>(), out: new Map<string, string>() };

  of({ direction, url, message }: Begun, pattern?: string): string {
    if (pattern && !CATCH_ALL.test(pattern)) return pattern;
    const folded = this.#folded(direction, url);
    const own = textField(field(message, "route"), "path");
    if (!own || CATCH_ALL.test(own)) return folded;
    // Express names a route within its router, and forgets `baseUrl` once an error has left that.
    const base = textField(message, "baseUrl"), rest = own === "/" ? "" : own;
    if (base) return this.#folded("in", base) + rest;
    if (/[*?{(]/.test(own)) return own;
    const parts = (path: string) => path.replace(/\/$/, "").split("/");
    const all = parts(folded);
    return all.slice(0, Math.max(0, all.length - parts(own).length + 1)).join("/") + rest || "/";
  }

  #folded(direction: Begun["direction"], url: string): string {
    const known = this.#known[direction], query = url.indexOf("?");
    const key = query < 0 ? url : url.slice(0, query);
    let route = known.get(key);
    if (route !== undefined) return route;
    const { origin, path } = splitUrl(key);
    route = (direction === "out" ? origin.slice(0, LONGEST) : "") + fold(path);
    if (known.size >= REMEMBERED) known.clear();
    if (key.length <= LONGEST) known.set(key, route);
    return route;
  }
}
