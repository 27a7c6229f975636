/** The requests that a server answers. docs/internals/protocol.md describes each. */
import { cleanStack } from "../../eval/run/stack.ts";
import { decodeData, encodeData } from "../../protocol/data/mod.ts";
import { PryemError } from "../../errors.ts";
import { toJson } from "../../protocol/data/json.ts";
import { lazy } from "../../runtime/lazy.ts";
import { type Fields, type Message, optional, required } from "../../protocol/messages.ts";
import { diagnose } from "./diagnose.ts";
import { contextOf, runInput } from "./input.ts";
import { cut, type SessionRequest } from "./request.ts";

type Op = (task: SessionRequest, message: Message) => Promise<Fields>;
type Form = (task: SessionRequest, value: unknown, limit: number) => Fields;

/** Decoding runs no one's code, so only its length can call for a deadline. */
const FEW_BYTES = 1024;

const stackOf = (error: Error): string => cleanStack(String(error.stack));

/** The forms in which a client can ask for a value. */
const FORMS: Record<string, Form> = {
  data: (task, value, limit) => ({
    data: task.guardOn(value, () => encodeData(value, limit, stackOf)),
  }),
  json: (task, value, limit) => ({
    text: task.guardOn(value, () => toJson(value, limit, stackOf)),
  }),
  text: (task, value) => ({ text: task.print(value) }),
  raw(task, value, limit) {
    if (value === undefined) return {};
    return { text: typeof value === "string" ? cut(value, limit) : task.print(value) };
  },
};

/** Chosen before anything runs, so that a bad request has no effect. */
function formOf(task: SessionRequest, message: Message): (value: unknown) => Fields {
  const name = optional(message, "as", "string") ?? "data";
  if (!Object.hasOwn(FORMS, name)) throw new PryemError("protocol", `The field "as" is not valid.`);
  return (value) => FORMS[name](task, value, task.session.service.config.limits.output);
}

export const OPS: Record<string, Op> = {
  eval(task, message) {
    const form = formOf(task, message);
    const withTruth = (value: unknown) => Object.assign(form(value), { truthy: Boolean(value) });
    return task.evaluateAs(withTruth, required(message, "code", "string"), {
      settle: optional(message, "settle", "boolean") ?? true,
      filename: optional(message, "filename", "string"),
    });
  },

  call(task, message) {
    const form = formOf(task, message);
    const name = required(message, "name", "string");
    const bytes = required(message, "args", "bytes");
    const decode = () => decodeData(bytes);
    const args = bytes.length > FEW_BYTES ? task.guard(decode) : decode();
    if (!Array.isArray(args)) throw new PryemError("protocol", `The field "args" holds no array.`);
    return task.callAs(form, name, args);
  },

  async input(task, message) {
    const line = required(message, "line", "string");
    task.session.inputs++;
    return await runInput(task, line);
  },

  async complete(task, message) {
    const text = required(message, "text", "string");
    const { complete } = await lazy(() => import("../../console/complete.ts"));
    return complete(contextOf(task), text);
  },

  diagnose,
};
