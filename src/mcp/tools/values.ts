/** The tools that give the value of an expression, on one server or on many. */
import { createHash } from "node:crypto";
import * as z from "zod";
import { askAll } from "../../client/fleet.ts";
import type { Where } from "../../client/match.ts";
import { PryemError, UsageError } from "../../errors.ts";
import { type Message, optional, required } from "../../protocol/messages.ts";
import { after } from "../../runtime/timers.ts";
import { clip, collector, fit, OUTPUT_ROOM, ROOM } from "../bounds.ts";
import type { Reach } from "../reach.ts";
import { from, seconds, server, SLACK, tool, where } from "../tool.ts";

/** The most different answers of a fleet that are shown, and servers that are named for each. */
const ANSWERS = 20, NAMED = 10;
/** In ms. Servers take turns, so a bound for each is no bound for all. */
const WHOLE_FLEET = 50_000;

const expression = z.string().min(1).max(10_000).describe(
  "A read-only JavaScript expression: the names that explore shows (no globals), members, " +
    "literals, operators, and built-in reads such as size, get, has, keys, slice, filter and map. " +
    `Example: cache.get("a").total + cache.size`,
);
const code = z.string().min(1).max(100_000)
  .describe("JavaScript or TypeScript. It may use await. The last expression is the value.");
const servers = z.string().min(1).max(1000).describe("A name, or a glob such as api-* or *.");
const timeout = seconds(10, "How long the code may take, in seconds.");

const VALUE = {
  value: z.unknown().describe("As JSON: a Map is a list of pairs, and undefined is null."),
  truncated: z.boolean().describe("Whether parts are left out, each marked with …"),
};
const FLEET = {
  asked: z.number(),
  failed: z.number(),
  answers: z.array(z.object({
    count: z.number().describe("How many servers gave this answer."),
    servers: z.array(from).describe(`The first ${NAMED} of them.`),
    value: VALUE.value.optional(),
    truncated: VALUE.truncated.optional(),
    error: z.object({ code: z.string(), message: z.string() }).optional(),
  })).describe("Equal answers are merged. Failures come first, and then the rarest."),
  moreAnswers: z.number(),
  note: z.string().optional().describe("Why some servers may not have been asked."),
};

function valueIn(reply: Message): unknown {
  const text = required(reply, "text", "string");
  try {
    return JSON.parse(text);
  } catch {
    throw new PryemError("protocol", "The code ran, but the reply is not JSON.");
  }
}

function askOne(reach: Reach, target: string, code: string, timeout: number) {
  const { onOutput, text } = collector(OUTPUT_ROOM), { signal } = reach.options;
  return reach.session(target, async (session) => {
    const options = { timeout, signal, onOutput };
    const reply = await session.request("eval", { code, as: "json" }, options);
    const cancelledTimers = optional(reply, "jobs", "number") ?? 0;
    return { server: session.server, ...fit(valueIn(reply)), output: text(), cancelledTimers };
  });
}

interface Answer {
  count: number;
  servers: { id: string; name: string }[];
  kept?: ReturnType<typeof fit>;
  error?: { code: string; message: string };
}

async function askMany(
  reach: Reach,
  { servers, where }: { servers: string; where?: Record<string, string> },
  code: string,
  timeout: number,
) {
  const { options } = reach, late = new AbortController(), byDigest = new Map<string, Answer>();
  let asked = 0, failed = 0, note: string | undefined;
  const outcomes = askAll(reach.resolve(servers), { fields: { code, as: "json" }, read: valueIn }, {
    ...options,
    timeout,
    where: narrowed(options.where, where),
    signal: AbortSignal.any([options.signal!, late.signal]),
    onOutput: undefined,
    onPartial: (text) => note = clip(text, 1000),
  });
  const why = "The fleet took too long. Ask fewer servers at a time.";
  const cancel = after(WHOLE_FLEET, () => late.abort(new PryemError("interrupted", why)));
  try {
    for await (const outcome of outcomes) {
      asked++;
      if (!outcome.ok) failed++;
      const error = outcome.ok
        ? undefined
        : { code: outcome.error.code, message: clip(outcome.error.message, 500) };
      const value = outcome.ok ? outcome.value : null;
      const digest = createHash("sha256").update(JSON.stringify([error, value])).digest("hex");
      const answer = byDigest.get(digest) ??
        { count: 0, servers: [], ...error ? { error } : { kept: fit(value) } };
      byDigest.set(digest, answer);
      if (answer.count++ < NAMED) answer.servers.push({ id: outcome.id, name: outcome.name });
    }
  } finally {
    cancel();
  }
  const shown = [...byDigest.values()]
    .sort((a, b) => Number(!a.error) - Number(!b.error) || a.count - b.count).slice(0, ANSWERS);
  const answers = shown.map(({ kept, ...answer }) => {
    if (!kept) return answer;
    const { value, truncated } = fit(kept.value, ROOM / shown.length);
    return { ...answer, value, truncated: truncated || kept.truncated };
  });
  return { asked, failed, answers, moreAnswers: byDigest.size - shown.length, note };
}

/** An agent's filter adds to the user's `--where`, and never replaces a part of it. */
function narrowed(users: Where = {}, agents: Where = {}): Where | undefined {
  const clash = Object.keys(agents).find((key) =>
    Object.hasOwn(users, key) && users[key] !== agents[key]
  );
  if (clash !== undefined) {
    throw new UsageError(`The user has fixed the detail "${clash}". Leave it out of "where".`);
  }
  const both = { ...agents, ...users };
  return Object.keys(both).length ? both : undefined;
}

export const read = tool({
  name: "read",
  title: "Read state",
  description: "Gives the value of an expression in a live service. None of the service's code " +
    "runs, not even a getter, and secrets are hidden. Take a part of a large value, with slice.",
  input: { server, expression },
  output: { server: from, ...VALUE },
  run: ({ server, expression }, reach) => askOne(reach, server, expression, SLACK),
});

export const readFleet = tool({
  name: "read_fleet",
  title: "Read state across a fleet",
  description: "Like read, on every server that matches. Use it to find the replica that differs.",
  input: { servers, where, expression },
  output: FLEET,
  run: (input, reach) => askMany(reach, input, input.expression, SLACK),
});

export const evaluate = tool({
  name: "evaluate",
  title: "Run code in a service",
  description: "Runs any code inside a live service, with all of its rights. It can change or " +
    "destroy data, so prefer read. Variables and timers end with the call.",
  destructive: true,
  input: { server, code, seconds: timeout },
  output: {
    server: from,
    ...VALUE,
    output: z.string().describe("What the code wrote with console."),
    cancelledTimers: z.number().describe("Timers that it left pending, which will not run."),
  },
  run: ({ server, code, seconds }, reach) => askOne(reach, server, code, seconds * 1000),
});

export const evaluateFleet = tool({
  name: "evaluate_fleet",
  title: "Run code across a fleet",
  description: "Like evaluate, once on every server that matches, and without console output. " +
    "Try the code on one server first. A timeout leaves its outcome unknown: do not just repeat it.",
  destructive: true,
  input: { servers, where, code, seconds: timeout },
  output: FLEET,
  run: (input, reach) => askMany(reach, input, input.code, input.seconds * 1000),
});
