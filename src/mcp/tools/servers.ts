import * as z from "zod";
import { promptly } from "../../client/deadline.ts";
import { fetchListings, retrying } from "../../client/directory.ts";
import { having } from "../../client/match.ts";
import { PryemError } from "../../errors.ts";
import { toJson } from "../../protocol/data/json.ts";
import { clip, fit, ROOM } from "../bounds.ts";
import { from, tool, where } from "../tool.ts";

const small = (value: unknown) => fit(JSON.parse(toJson(value, Infinity)), 1000).value;

export const listServers = tool({
  name: "list_servers",
  title: "List servers",
  description: "Lists the running services that have a pryem console, with their details and " +
    "latest metrics. Start here: the other tools take an id, a name or an address from this list.",
  input: { name: z.string().min(1).optional().describe("A name, or a glob such as api-*."), where },
  output: {
    servers: z.array(from.extend({
      host: z.string(),
      pid: z.number(),
      runtime: z.string(),
      details: z.unknown(),
      metrics: z.unknown(),
    })),
    moreServers: z.number().describe("How many did not fit. Narrow the list to see them."),
    addresses: z.array(z.string()).describe("Further servers, which the user has named."),
    note: z.string().optional().describe("Why the list may be incomplete."),
  },
  async run({ name, where }, { options, addresses }) {
    let note: string | undefined;
    const onPartial = (text: string) => note = clip(text, 1000);
    const all = await promptly(
      { ...options, onPartial },
      (options) => retrying(() => fetchListings(options, name), options),
    ).catch((error) => {
      if (!addresses.size || !(error instanceof PryemError)) throw error;
      onPartial(error.message);
      return [];
    });
    const matching = having(all, where)
      .sort((a, b) => a.name.localeCompare(b.name) || a.id.localeCompare(b.id));
    const servers = [];
    let room = ROOM;
    for (const { id, name, host, pid, runtime, details, metrics } of matching) {
      const entry = {
        ...{ id, name, host: clip(host, 200), pid, runtime: clip(runtime, 200) },
        ...{ details: small(details), metrics: small(metrics) },
      };
      if ((room -= JSON.stringify(entry).length) < 0) break;
      servers.push(entry);
    }
    const moreServers = matching.length - servers.length;
    return { servers, moreServers, addresses: [...addresses.keys()], note };
  },
});
