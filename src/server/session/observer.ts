/** All that an observer may ask of a server. What is not listed here is refused. */
import { type Fields, type Message, required } from "../../protocol/messages.ts";
import { lazy } from "../../runtime/lazy.ts";
import type { Config } from "../config.ts";
import { commandsOf } from "./command_table.ts";
import { diagnose } from "./diagnose.ts";
import type { SessionRequest } from "./request.ts";

type Op = (task: SessionRequest, message: Message) => Promise<Fields>;

const load = () => lazy(() => import("./observer_request.ts"));

async function observe(task: SessionRequest) {
  const { ObserverRequest } = await load();
  task.signal.throwIfAborted();
  return new ObserverRequest(task);
}

/** The names of the commands that an observer has. */
export function observerCommands(config: Config): string[] {
  return [...commandsOf(config).values()].filter((each) => each.observers).map(({ name }) => name);
}

export const OBSERVER_OPS: Record<string, Op> = {
  eval: async (task, message) => (await observe(task)).eval(message),

  async input(task, message) {
    const line = required(message, "line", "string");
    task.session.inputs++;
    return await (await observe(task)).input(line);
  },

  complete: async (task, message) =>
    (await observe(task)).complete(required(message, "text", "string")),

  diagnose: async (task, message) =>
    diagnose(task, message, (await observe(task)).view.reader.hides),
};
