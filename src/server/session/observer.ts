/** All that an observer may ask of a server. What is not listed here is refused. */
import type { Fields, Message } from "../../protocol/messages.ts";
import type { Config } from "../config.ts";
import { diagnose } from "./diagnose.ts";
import type { SessionRequest } from "./request.ts";

type Op = (task: SessionRequest, message: Message) => Promise<Fields>;

/** The names of the commands that an observer has. */
export function observerCommands(_config: Config): string[] {
  return [];
}

export const OBSERVER_OPS: Record<string, Op> = { diagnose };
