/** The requests that a server answers. docs/protocol.md describes each. */
import { cleanStack } from "../eval/stack.ts";
import { decodeData, encodeData } from "../protocol/data.ts";
import { PryemError } from "../protocol/errors.ts";
import { toJson } from "../protocol/json.ts";
import { type Fields, type Message, optional, required } from "../protocol/messages.ts";
import { loadEvaluator, type Task } from "./task.ts";

type Op = (task: Task, message: Message) => Promise<Fields>;
type Form = (task: Task, value: unknown, limit: number) => Fields;

const stackOf = (error: Error): string => cleanStack(String(error.stack));

/** The forms in which a client can ask for a value. */
const FORMS: Record<string, Form> = {
  data: (task, value, limit) => ({ data: task.guard(() => encodeData(value, limit, stackOf)) }),
  json: (task, value, limit) => ({ text: task.guard(() => toJson(value, limit, stackOf)) }),
  text: (task, value) => ({ text: task.print(value) }),
  raw(task, value, limit) {
    if (typeof value !== "string") {
      return { text: value === undefined ? undefined : task.print(value) };
    }
    const left = value.length - limit;
    const note = left > 0 ? `… ${left} more characters (limits.output)` : "";
    return { text: value.slice(0, limit) + note };
  },
};

/** Chosen before anything runs, so that a bad request has no effect. */
function formOf(task: Task, message: Message): (value: unknown) => Fields {
  const name = optional(message, "as", "string") ?? "data";
  if (!Object.hasOwn(FORMS, name)) throw new PryemError("protocol", `The field "as" is not valid.`);
  return (value) => FORMS[name](task, value, task.session.service.config.limits.output);
}

export const OPS: Record<string, Op> = {
  async eval(task, message) {
    const form = formOf(task, message);
    const { value } = await task.evaluate(required(message, "code", "string"), {
      settle: optional(message, "settle", "boolean") ?? true,
      filename: optional(message, "filename", "string"),
    });
    return { ...form(value), truthy: Boolean(value) };
  },

  async call(task, message) {
    const form = formOf(task, message);
    const name = required(message, "name", "string");
    const bytes = required(message, "args", "bytes");
    const args = task.guard(() => decodeData(bytes));
    if (!Array.isArray(args)) throw new PryemError("protocol", `The field "args" holds no array.`);
    const { callByName } = await loadEvaluator();
    task.signal.throwIfAborted();
    return form((await callByName(task.session.scope, name, args, task.runOptions)).value);
  },

  async input(task, message) {
    const line = required(message, "line", "string");
    task.session.inputs++;
    return { text: task.print((await task.evaluate(line)).value) };
  },
};
