import { list } from "../client/directory.ts";
import { toJson } from "../protocol/json.ts";
import { jsonLine, oneLine } from "../protocol/text.ts";
import { connectOptions, type Flags } from "./flags.ts";
import { interruption, write } from "./io.ts";
import { table } from "./table.ts";

/** `pryem list`. */
export async function listCommand(flags: Flags): Promise<number> {
  const all = await list(connectOptions(flags, interruption()));
  const rows = all.map(({ id, name, urls }) => [id, name, urls.join(" ")].map((c) => oneLine(c)));
  if (flags.json) await write("stdout", jsonLine(toJson(all, Infinity)));
  else if (!all.length) await write("stdout", "No servers are registered.\n");
  else await write("stdout", table([["id", "name", "url"], ...rows]));
  return 0;
}
