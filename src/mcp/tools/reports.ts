/** The tools that give the data of the op `diagnose`. */
import * as z from "zod";
import { type Fields, required } from "../../protocol/messages.ts";
import type { Reach } from "../reach.ts";
import { from, seconds, server, SLACK, tool } from "../tool.ts";

const direction = z.enum(["in", "out"]);

function report(reach: Reach, input: { server: string; seconds: number }, fields: Fields) {
  const ms = Math.round(input.seconds * 1000), { signal } = reach.options;
  return reach.session(input.server, async (session) => {
    const options = { timeout: ms + SLACK, signal };
    const reply = await session.request("diagnose", { ...fields, ms }, options);
    return { ...required(reply, "report", "map"), server: session.server };
  });
}

export const top = tool({
  name: "top",
  title: "Measure load",
  description: "Samples a service's CPU, event-loop delay, memory and open handles, once a " +
    "second. Use it first when a service is slow or growing.",
  input: { server, seconds: seconds(1, "How long to sample, in seconds.") },
  output: {
    server: from,
    pid: z.number(),
    runtime: z.string(),
    uptimeSeconds: z.number(),
    samples: z.array(z.object({
      cpuPercent: z.number().describe("Of one core."),
      otherThreadsPercent: z.number().nullish().describe("The part of that off the main thread."),
      eventLoopDelayMs: z.number().describe("The longest since the last sample."),
      rssBytes: z.number(),
      heapBytes: z.number(),
      handles: z.number(),
    })),
    handles: z.array(z.object({ kind: z.string(), count: z.number() })),
  },
  run: (input, reach) => report(reach, input, { what: "top" }),
});

export const profile = tool({
  name: "profile",
  title: "Profile the CPU",
  description: "Samples a service's main thread, and lists the hottest functions with their " +
    "files and lines. Use it when top shows much CPU or delay. One can run at a time in a process.",
  input: { server, seconds: seconds(5, "How long to sample, in seconds.") },
  output: {
    server: from,
    ms: z.number(),
    javascriptMs: z.number().describe("How much of that time JavaScript ran."),
    allThreadsMs: z.number().describe("The CPU time of the whole process."),
    functions: z.array(z.object({
      name: z.string(),
      place: z.string().describe("FILE:LINE, or empty for the engine's own work."),
      selfMs: z.number(),
      totalMs: z.number().describe("With the functions that it called."),
    })),
    moreFunctions: z.number(),
  },
  run: (input, reach) => report(reach, input, { what: "profile" }),
});

export const watchRequests = tool({
  name: "watch_requests",
  title: "Watch HTTP requests",
  description: "Watches a service's incoming and outgoing HTTP requests. It gives counts, errors " +
    "and latency by route, and the oldest requests in flight. It reads no header or body.",
  input: {
    server,
    seconds: seconds(5, "How long to watch, in seconds."),
    slowerThanMs: z.number().int().min(0).max(60_000).optional()
      .describe("Only requests that take at least this long."),
    count: z.number().int().min(1).max(100).optional()
      .describe("List single requests in place of routes, and stop after this many."),
  },
  output: {
    server: from,
    ms: z.number(),
    count: z.number(),
    missed: z.number().describe("Requests that passed unseen, to spare the service."),
    routes: z.array(z.object({
      direction,
      method: z.string(),
      route: z.string(),
      count: z.number(),
      errors: z.number().describe("With a status of 500 or more, or with no answer."),
      clientErrors: z.number().describe("With a status from 400 to 499."),
      p50Ms: z.number(),
      p99Ms: z.number(),
    })),
    moreRoutes: z.number(),
    requests: z.array(z.object({
      time: z.string(),
      direction,
      method: z.string(),
      url: z.string(),
      status: z.number().nullish(),
      error: z.string().nullish(),
      ms: z.number(),
    })),
    inFlight: z.number(),
    oldestInFlight: z.array(z.object({
      direction,
      method: z.string(),
      url: z.string(),
      ms: z.number(),
      earlier: z.boolean().describe("It began before the watch, so it is older than ms."),
    })),
    blindSpots: z.array(z.string()).describe("Traffic that cannot be seen in this process."),
  },
  run: (input, reach) =>
    report(reach, input, { what: "requests", slower: input.slowerThanMs, count: input.count }),
});
