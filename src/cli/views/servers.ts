/** The broker's table: which servers it shows, in what order, and with which columns. */
import { textOf } from "../../client/match.ts";
import type { Listing } from "../../protocol/listing.ts";
import { oneLine } from "../../text/safe.ts";
import { type Address, isLoopback, parseAddress } from "../../transport/address.ts";
import { shown } from "./banner.ts";
import type { TableFlags } from "../program/flags.ts";
import { type Column, table } from "./table.ts";
import { paint, truncate } from "../../text/width.ts";

interface Row {
  server: Listing;
  addresses: Address[];
}

/** The metrics that are shown unasked, in red, once a server has one above 0. Gravest first. */
const ALARMS = ["hard-stops", "errors"];
const MAX_CELL = 500;
/** `@` stands for whatever keys the servers have chosen. */
const MAX_KEYS = 100;

const { compare } = new Intl.Collator("en", { numeric: true });
const hostOf = ({ server, addresses }: Row) => addresses[0]?.host ?? server.host;
const portOf = ({ addresses }: Row) => addresses[0]?.port ?? 0;
const hasTls = ({ server, addresses }: Row) =>
  server.tls || addresses.some(({ tls, url }) => tls || url.startsWith("wss:"));

const ORDERS: Record<string, (a: Row, b: Row) => number> = {
  sortHost: (a, b) => compare(hostOf(a), hostOf(b)),
  sortName: (a, b) => compare(a.server.name, b.server.name),
  sortPort: (a, b) => portOf(a) - portOf(b),
  sortSsl: (a, b) => Number(hasTls(a)) - Number(hasTls(b)),
};

function addressOf(url: string): Address[] {
  try {
    return [parseAddress(url)];
  } catch {
    return [];
  }
}

function isLocal(url: string): boolean {
  return addressOf(url).some(({ host }) => isLoopback(host));
}

/** Filters and sorts. Several sort flags apply in the order in which they were given. */
export function arrange(all: Listing[], flags: TableFlags): Listing[] {
  const { filterHost, filterName, filterSsl, ignoreLocalhost } = flags;
  const orders = [...Object.keys(flags), "sortName"].flatMap((flag) => ORDERS[flag] ?? []);
  return all.map((listed): Row => {
    const urls = ignoreLocalhost ? listed.urls.filter((url) => !isLocal(url)) : listed.urls;
    return { server: { ...listed, urls }, addresses: urls.flatMap(addressOf) };
  }).filter((row) =>
    (!filterName || filterName.test(row.server.name)) &&
    (!filterHost || [row.server, ...row.addresses].some(({ host }) => filterHost.test(host))) &&
    (filterSsl === undefined || filterSsl === hasTls(row))
  ).sort((a, b) =>
    orders.reduce((found, order) => found || order(a, b), 0) || (a.server.id < b.server.id ? -1 : 1)
  ).map(({ server }) => server);
}

function keysOf(servers: Listing[], field: "details" | "metrics", asked: string[] = []): string[] {
  const every = () => [...new Set(servers.flatMap((each) => Object.keys(each[field])))];
  return [...new Set(asked.flatMap((key) => key === "@" ? every().slice(0, MAX_KEYS) : key))];
}

export function noServers(flags: TableFlags): string {
  const filtered = flags.where ?? flags.filterHost ?? flags.filterName ?? flags.filterSsl;
  return filtered === undefined ? "No servers are registered." : "No server passes the filters.";
}

export interface Look {
  /** The terminal's width, or Infinity. */
  room: number;
  colors: boolean;
  /** What to choose each server by. */
  numbers?: number[];
  /** The servers that decide which columns there are, where only some of them are shown. */
  among?: Listing[];
}

/** The heading and a line for each server, then a line about columns that found no room. */
export function serverLines(servers: Listing[], flags: TableFlags, look: Look): string[] {
  const { room, numbers, among = servers } = look, { bold, dim, red } = paint(look.colors);
  const column = (title: string, rank: number, least: number, cell: (each: Listing) => string) => ({
    title: oneLine(title, MAX_CELL),
    cells: servers.map((each) => oneLine(cell(each), MAX_CELL)),
    rank,
    least,
  });
  const raised = ({ metrics }: Listing, key: string) => Number(textOf(metrics[key])) > 0;
  const alarms = ALARMS.filter((key) => among.some((each) => raised(each, key)));
  // The workers of a cluster share all else that a person would know them by.
  const workers = among.some(({ details }) => Object.hasOwn(details, "worker"))
    ? [
      column("worker", 4, 6, ({ details }) => "worker" in details ? textOf(details.worker) : ""),
      column("pid", 3, 7, ({ pid }) => pid ? String(pid) : ""),
    ]
    : [];
  const extra = (["details", "metrics"] as const).flatMap((field) =>
    keysOf(among, field, flags[field])
      .filter((key) =>
        field === "metrics" ? !alarms.includes(key) : !(workers.length && key === "worker")
      )
      .map((key) =>
        column(key, 3, 12, (each) => {
          if (!Object.hasOwn(each[field], key)) return "";
          return (field === "metrics" ? shown : textOf)(each[field][key]);
        })
      )
  );
  const counts = alarms.map((key) =>
    column(key, 4, key.length, (each) => raised(each, key) ? shown(each.metrics[key]) : "")
  );
  const columns: Column[] = [
    ...numbers ? [{ title: "#", cells: numbers.map(String), rank: 6 }] : [],
    column("id", 2, 9, ({ id }) => id),
    column("name", 5, 14, ({ name }) => name),
    ...workers,
    column("url", 1, 24, ({ urls }) => urls.join(" ") || "(through the broker)"),
    ...counts.map((each) => ({ ...each, cells: each.cells.map(red) })),
    ...extra,
  ];
  const { lines: [heading, ...rows], hidden } = table(columns, room);
  const note = hidden.length ? [dim(truncate(`No room for: ${hidden.join(", ")}`, room))] : [];
  return [bold(heading), ...rows, ...note];
}
