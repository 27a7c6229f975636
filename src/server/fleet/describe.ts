import type { toJson } from "../../protocol/data/json.ts";
import type { Listing } from "../../protocol/listing.ts";
import type { Fields } from "../../protocol/messages.ts";
import { builtin } from "../../runtime/builtin.ts";
import { systemInfo } from "../../runtime/permissions.ts";
import { workerNumber } from "../../runtime/program.ts";
import { runtimeLabel } from "../../runtime/runtime.ts";
import { hostName, pid } from "../../runtime/system.ts";
import { handleCount, type Vitals } from "../../runtime/vitals.ts";
import { formatUrl, parseAddress } from "../../transport/address.ts";
import { metrics } from "../metrics.ts";
import type { SessionHost } from "../service.ts";

const MAX_ENTRIES = 100;
const MAX_VALUE = 512;

/** Whether a value is its own small JSON, even if every character needs an escape. */
function isSimple(value: unknown): boolean {
  if (typeof value === "string") return value.length * 6 + 2 <= MAX_VALUE;
  return value === null || typeof value === "boolean" || Number.isFinite(value);
}

/** An application's object as small, plain data that any frame can hold. */
function plain(record: Fields, encode?: typeof toJson): Fields | undefined {
  const keys = Object.keys(record ?? {}).filter((key) => key !== "__proto__");
  const fields: Fields = {};
  for (const key of keys.slice(0, MAX_ENTRIES)) {
    const name = key.slice(0, 100);
    try {
      const value = fields[name] = record[key];
      if (isSimple(value)) continue;
      if (!encode) return undefined;
      const json = encode(value, MAX_VALUE);
      const risky = json.includes(`"__proto__"`) || json.split(/[[{]/).length > 16;
      fields[name] = risky ? json : JSON.parse(json);
    } catch {
      fields[name] = "[too large]";
    }
  }
  return fields;
}

function urlsOf({ url, config: { host, externalUrl, options } }: SessionHost): string[] {
  if (externalUrl) return [externalUrl];
  if (options.listen === false) return [];
  if (url.startsWith("unix:") || !["0.0.0.0", "::"].includes(host)) return [url];
  const { port, tls } = parseAddress(url);
  const { networkInterfaces } = builtin("node:os");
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

/** What a server says of itself. Gives nothing if its details need `encode`, and that is absent. */
export function describe(
  service: SessionHost,
  vitals: Fields,
  encode?: typeof toJson,
): Listing | undefined {
  const worker = workerNumber();
  const details = plain(service.handle.details, encode), own = plain(metrics.list(), encode);
  return details && own && {
    id: service.config.id,
    name: service.config.name,
    urls: urlsOf(service),
    host: hostName() ?? "",
    pid,
    runtime: runtimeLabel,
    tls: Boolean(service.tls),
    details: { ...worker !== undefined && { worker }, ...details },
    metrics: { ...vitals, ...own },
  };
}
