import { hostname, networkInterfaces } from "node:os";
import process from "node:process";
import { toJson } from "../../protocol/data/json.ts";
import type { Listing } from "../../protocol/listing.ts";
import type { Fields } from "../../protocol/messages.ts";
import { systemInfo } from "../../runtime/permissions.ts";
import { workerNumber } from "../../runtime/program.ts";
import { runtimeLabel } from "../../runtime/runtime.ts";
import { handleCount, type Vitals } from "../../runtime/vitals.ts";
import { formatUrl, parseAddress } from "../../transport/address.ts";
import { metrics } from "../metrics.ts";
import type { SessionHost } from "../service.ts";

const MAX_ENTRIES = 100;
const MAX_VALUE = 512;

/** An application's object as small, plain data that any frame can hold. */
function plain(record: Fields): Fields {
  const entries = Object.keys(record ?? {}).filter((key) => key !== "__proto__");
  return Object.fromEntries(
    entries.slice(0, MAX_ENTRIES).map((key) => {
      try {
        const json = toJson(record[key], MAX_VALUE);
        const risky = json.includes(`"__proto__"`) || json.split(/[[{]/).length > 16;
        return [key.slice(0, 100), risky ? json : JSON.parse(json)];
      } catch {
        return [key.slice(0, 100), "[too large]"];
      }
    }),
  );
}

function urlsOf({ url, config: { host, externalUrl, options } }: SessionHost): string[] {
  if (externalUrl) return [externalUrl];
  if (options.listen === false) return [];
  if (url.startsWith("unix:") || !["0.0.0.0", "::"].includes(host)) return [url];
  const { port, tls } = parseAddress(url);
  const found = Object.values(systemInfo("networkInterfaces", networkInterfaces) ?? {}).flat()
    .flatMap((each) => each ? [each.address] : [])
    .filter((address) => host === "::" ? !address.startsWith("fe80") : !address.includes(":"));
  return (found.length ? found : ["127.0.0.1"]).map((each) => formatUrl(each, port, tls));
}

/** For heartbeats: percent, ms, MB, MB and a count. */
export function vitalMetrics(vitals: Vitals): Fields {
  const { cpu, lag, rss, heap } = vitals;
  const figures = {
    cpu,
    lag,
    rss: rss / 2 ** 20,
    heap: heap / 2 ** 20,
    handles: handleCount(vitals),
  };
  return Object.fromEntries(
    Object.entries(figures).map(([name, value]) => [name, Math.round(value)]),
  );
}

/** What a server says of itself, to a client that has logged in and to the broker. */
export function listingOf(service: SessionHost, vitals: Fields = {}): Listing {
  const worker = workerNumber();
  return {
    id: service.config.id,
    name: service.config.name,
    urls: urlsOf(service),
    host: systemInfo("hostname", hostname) ?? "",
    pid: process.pid,
    runtime: runtimeLabel,
    tls: Boolean(service.tls),
    details: { ...worker !== undefined && { worker }, ...plain(service.handle.details) },
    metrics: { ...vitals, ...plain(metrics.list()) },
  };
}
