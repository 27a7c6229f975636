import { grouped } from "../../client/answers.ts";
import { askAll, type Outcome } from "../../client/fleet.ts";
import { type PryemError, UsageError } from "../../errors.ts";
import type { Listing } from "../../protocol/listing.ts";
import { type Message, optional } from "../../protocol/messages.ts";
import type { Ops } from "../api.ts";
import type { Call } from "./call.ts";

export async function ask(
  { params, fleet, options, emit }: Call<"ask">,
): Promise<Ops["ask"]["result"]> {
  const { servers, code } = params;
  if (typeof code !== "string" || !code.trim()) throw new UsageError("Type the code to run.");
  if (!Array.isArray(servers) || !servers.length) throw new UsageError("Select a server to ask.");
  const ids = new Set(servers),
    listings: (Listing | string)[] = [],
    outcomes: Outcome<string>[] = [];
  for (const id of ids) {
    await fleet.find(id).then((listing) => listings.push(listing), (error: PryemError) => {
      if (error instanceof UsageError) throw error;
      error.message = "It has left the fleet. The code did not run.";
      outcomes.push({ id, name: id, ok: false, error });
    });
  }
  const question = {
    fields: { code, as: "text", colors: false, width: 80 },
    read: (reply: Message) => optional(reply, "text", "string") ?? "undefined",
  };
  let failed = outcomes.length;
  for await (const outcome of askAll(listings, question, options)) {
    if (!outcome.ok) failed++;
    emit({ done: outcomes.push(outcome), failed, total: ids.size });
  }
  return { groups: grouped(outcomes) };
}
