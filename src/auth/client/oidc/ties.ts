/** The patterns by which a user says which servers may be shown a token. */
import { UsageError } from "../../../errors.ts";
import type { Destination } from "../credentials.ts";

interface Place {
  /** The name of a server behind the broker that the rest describes. */
  server?: string;
  host: string;
  port?: string;
  path?: string;
}

const ADDRESS = /^(?:(pryem|ws)(s?):\/\/)?(\[[\da-f:.]+\]|[\w*.-]+)(?::(\d+))?(\/[^?]*)?(\?.*)?$/i;

function placeOf(text: string, behindBroker: boolean): Place | undefined {
  const at = behindBroker ? text.lastIndexOf("@") : -1, address = text.slice(at + 1);
  const server = at < 0 ? undefined : text.slice(0, at);
  if (address.startsWith("unix:")) return { server, host: "unix:", path: address.slice(5) };
  const [, scheme, secure, host, port, path] = ADDRESS.exec(address) ?? [];
  const usual = scheme?.toLowerCase() === "ws" ? (secure ? "443" : "80") : undefined;
  return host ? { server, host: host.toLowerCase(), port: port ?? usual, path } : undefined;
}

function parseTie(tie: string): Place {
  const place = placeOf(tie, !tie.startsWith("unix:"));
  if (place && place.server !== "" && /[^*.]/.test(place.host)) return place;
  throw new UsageError(
    `${JSON.stringify(tie)} names no server. Write HOST, HOST:PORT, *.DOMAIN or NAME@BROKER.`,
  );
}

export function checkTies(ties: string[]): void {
  ties.forEach(parseTie);
}

function fits(pattern: string, text: string, star: string): boolean {
  const parts = pattern.split("*").map((part) => part.replace(/[^\w]/g, "\\$&"));
  return new RegExp(`^${parts.join(star)}$`).test(text);
}

function covers(tie: Place, place: Place): boolean {
  // Otherwise 10.0.*.* would cover 10.0.example.com.
  const star = /^[\d.*]+$/.test(tie.host) ? "\\d+" : "[\\w-]*";
  const sameServer = tie.server === undefined || place.server === undefined
    ? tie.server === place.server
    : fits(tie.server, place.server, ".*");
  return sameServer && fits(tie.host, place.host, star) &&
    (tie.port ?? place.port) === place.port && (tie.path ?? place.path) === place.path;
}

/** How exactly the best of `ties` names a destination: 0 where none does. */
export function closeness(ties: string[], to: Destination): number {
  const place = placeOf(to.name, to.host === undefined);
  const fitting = ties.filter((tie) => place && covers(parseTie(tie), place));
  return Math.max(0, ...fitting.map((tie) => tie.replaceAll("*", "").length));
}
