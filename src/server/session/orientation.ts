import { listeningPorts } from "../../runtime/listening.ts";
import { baseFile } from "../../runtime/modules.ts";
import { inspectorProblem } from "../../runtime/inspector.ts";
import { oneLine } from "../../text/safe.ts";
import { running, type SessionHost } from "../service.ts";

/** Where to begin in a service that has handed the console nothing. Otherwise nothing. */
export async function orientationOf({ config }: SessionHost): Promise<string | undefined> {
  const { target, context, binding } = config.options;
  if ((target ?? context ?? binding) !== undefined || config.sandbox?.only) return;
  const own = [...running].flatMap(({ url, config: { broker } }) => [
    Number(/:(\d+)$/.exec(url)?.[1]),
    ...broker?.addresses.map(({ port }) => port) ?? [],
  ]);
  const ports = (await listeningPorts()).filter((port) => !own.includes(port)).slice(0, 10);
  const ideas = ["watch requests --summary", "watch logs", "top"];
  if (!inspectorProblem()) ideas.push("watch errors", "show-modules");
  return [
    `Main     ${oneLine(baseFile(), 300)}`,
    ...ports.length ? [`Ports    ${ports.join(", ")}`] : [],
    `Try      ${ideas.join("  ·  ")}`,
  ].join("\n");
}
