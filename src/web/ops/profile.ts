/** Takes a profile as `profile -o FILE` does, and builds the tree here, to spare the service. */
import { Buffer } from "node:buffer";
import { openPromptly } from "../../client/connect.ts";
import { type Call as Frame, callsOf, IDLE } from "../../diagnostics/cpu_profile.ts";
import { allocationsOf } from "../../diagnostics/heap_profile.ts";
import { PryemError, UsageError } from "../../errors.ts";
import { maps, required } from "../../protocol/messages.ts";
import type { FlameNode, Ops } from "../api.ts";
import { type Call, wholeNumber } from "./call.ts";

const LONGEST = 60_000, SLACK = 30_000, MAX_DEPTH = 200, MAX_BYTES = 128 * 2 ** 20;

function nodesOf(frames: Frame[], depth: number): FlameNode[] {
  return frames.filter(({ total, name }) => total && !IDLE.includes(name))
    .map(({ name, place, total, children }) => ({
      name,
      place: place || undefined,
      value: total,
      children: depth < MAX_DEPTH ? nodesOf(children, depth + 1) : [],
    }))
    .sort((a, b) => b.value - a.value);
}

export async function profile(
  { params, fleet, options }: Call<"profile">,
): Promise<Ops["profile"]["result"]> {
  const ms = wholeNumber("ms", params.ms, LONGEST), heap = params.kind === "heap";
  if (!heap && params.kind !== "cpu") throw new UsageError(`"kind" must be cpu or heap.`);
  const session = await openPromptly(await fleet.find(params.server), options);
  const parts: Uint8Array[] = [];
  let received = 0;
  try {
    // A service's own command of that name might do anything.
    const commands = session.ready.commands ? maps(session.ready, "commands") : [];
    if (!commands.some(({ name, download }) => name === "profile" && download === true)) {
      throw new PryemError("unsupported", `This server does not offer pryem's "profile" command.`);
    }
    const line = `profile ${ms}ms${heap ? " --heap" : ""} -o page`;
    await session.request("input", { line, download: true }, {
      timeout: ms + SLACK,
      signal: options.signal,
      sandbox: false,
      onFrame(frame) {
        if (frame.op !== "file") return;
        parts.push(required(frame, "bytes", "bytes"));
        received += parts.at(-1)!.length;
        if (received > MAX_BYTES) {
          throw new PryemError("too-large", "The profile is too large. Take a shorter one.");
        }
      },
    });
  } finally {
    await session.close();
  }
  if (!received) throw new PryemError("protocol", "The server sent no profile.");
  const file = JSON.parse(Buffer.concat(parts).toString());
  const children = nodesOf((heap ? allocationsOf(file.head) : callsOf(file)[0])?.children ?? [], 0);
  const value = children.reduce((sum, child) => sum + child.value, 0);
  return { unit: heap ? "bytes" : "ms", ms, root: { name: "all", value, children } };
}
