/** Answers an observer. The service's values reach the printer and the encoders only as copies. */
import { parseArguments } from "../../console/arguments.ts";
import type { BuiltinContext } from "../../console/command.ts";
import { complete } from "../../console/complete.ts";
import { readLine } from "../../console/line.ts";
import { PryemError, UsageError } from "../../errors.ts";
import { Allowance } from "../../eval/observer/allowance.ts";
import { encodable, printable } from "../../eval/observer/copy.ts";
import { forbidden } from "../../eval/observer/forbidden.ts";
import { chainOf, isObject } from "../../eval/observer/reader.ts";
import { hiderOf } from "../../eval/observer/redact.ts";
import { ObserverView, plainFailure } from "../../eval/observer/view.ts";
import { print } from "../../eval/print/mod.ts";
import { cleanStack, Thrown } from "../../eval/run/stack.ts";
import { toJson } from "../../protocol/data/json.ts";
import { encodeData } from "../../protocol/data/mod.ts";
import { type Fields, type Message, optional, required } from "../../protocol/messages.ts";
import { recorded } from "../errors.ts";
import { commandsOf } from "./command_table.ts";
import { contextOf } from "./input.ts";
import { cut, type SessionRequest } from "./request.ts";

/** Parsing has no checks of time, so what is parsed is kept short. */
const LONGEST = 10_000;

const lastErrors = () =>
  recorded.map(({ name, message, time, error }) => ({ name, message, time, error }));
const FUNCTIONS = { lastErrors, lastError: () => lastErrors().at(-1) };

function short(text: string): string {
  if (text.length <= LONGEST) return text;
  throw new PryemError("too-large", `An observer's input may have ${LONGEST} characters at most.`);
}

/** What a command has thrown may be the service's, and must not get to `describeError`. */
function failureOfCommand(error: unknown): unknown {
  const kind = isObject(error) && chainOf(error)[1];
  if (kind === Thrown.prototype) return failureOfCommand((error as Thrown).value);
  return kind === UsageError.prototype ? error : plainFailure(error);
}

export class ObserverRequest {
  readonly view: ObserverView;
  readonly #task: SessionRequest;
  readonly #self: unknown;
  readonly #stretch: number;
  readonly #limit: number;

  constructor(task: SessionRequest) {
    const { scope, service: { panel, config: { options, limits } } } = task.session;
    const { entered, last, options: { context, target: given } } = scope;
    // The default target leads to the server itself.
    const target = given === panel ? undefined : given;
    this.#task = task;
    this.#self = entered.length ? entered.at(-1) : target;
    this.#stretch = Math.min(task.stretch, limits.stretch);
    this.#limit = limits.output;
    this.view = new ObserverView({
      holders: [...entered.slice(-1), context, target],
      self: this.#self,
      last,
      functions: FUNCTIONS,
      hides: hiderOf(options.redact),
      stretch: this.#stretch,
    });
  }

  #guard<T>(job: () => T): T {
    try {
      return this.#task.guard(job);
    } catch (error) {
      throw failureOfCommand(error);
    }
  }

  #evaluate(code: string): unknown {
    return this.#guard(() => this.view.evaluate(short(code)));
  }

  /** The server's own `print` option is the service's code, and is passed over. */
  #print(value: unknown): string {
    const { colors, width } = this.#task, bytes = Math.min(this.#limit, 64 * 1024);
    return this.#guard(() => print(printable(value, this.view.reader), { colors, width, bytes }));
  }

  #encode<T>(value: unknown, encode: (...args: Parameters<typeof toJson>) => T): T {
    return this.#guard(() => {
      const copy = encodable(value, this.view.reader, this.#limit, new Allowance(this.#stretch));
      return encode(copy, this.#limit, (error) => cleanStack(error.stack!));
    });
  }

  #context(given?: Parameters<typeof contextOf>[1]): BuiltinContext {
    const context = contextOf(this.#task, given);
    return {
      ...context,
      observer: this.view,
      self: this.#self,
      commands: new Map([...context.commands].filter(([, { observers }]) => observers)),
      print: (value) => this.#print(value),
      evaluate: (code) => new Promise((resolve) => resolve({ value: this.#evaluate(code) })),
      guard: (job) => this.#guard(job),
    };
  }

  eval(message: Message): Fields {
    const forms: Record<string, (value: unknown) => Fields> = {
      data: (value) => ({ data: this.#encode(value, encodeData) }),
      json: (value) => ({ text: this.#encode(value, toJson) }),
      text: (value) => ({ text: this.#print(value) }),
      raw: (value) => value === undefined ? {} : { text: this.#shown(value) },
    };
    const form = optional(message, "as", "string") ?? "data";
    if (!Object.hasOwn(forms, form)) {
      throw new PryemError("protocol", `The field "as" is not valid.`);
    }
    const value = this.#remember(required(message, "code", "string"));
    return { ...forms[form](value), truthy: Boolean(value) };
  }

  #shown(value: unknown): string {
    return typeof value === "string" ? cut(value, this.#limit) : this.#print(value);
  }

  #remember(code: string): unknown {
    return this.#task.session.scope.last = this.#evaluate(code);
  }

  async input(input: string): Promise<Fields> {
    const commands = commandsOf(this.#task.session.service.config);
    const line = readLine(short(input), (name, rest) => {
      const command = commands.get(name);
      // A command that would only be refused does not hide a value of its name.
      const yields = command?.observers ? command.claims?.(rest) === false : !rest;
      return !!command && !(yields && this.view.has(name));
    });
    if (line.kind === "chat") throw forbidden("chat: the role only reads");
    if (line.kind === "shell") throw forbidden("run a shell command: the role only reads");
    if (line.kind === "code") return { text: this.#print(this.#remember(line.code)) };
    const command = commands.get(line.name)!;
    if (!command.observers) {
      throw forbidden(`use "${line.name}", which is for operators. "help" lists what you can use`);
    }
    try {
      const result = await command.run(this.#context(parseArguments(command, line.rest)));
      return result === undefined ? {} : { text: this.#shown(result) };
    } catch (error) {
      throw failureOfCommand(error);
    }
  }

  complete(text: string): Fields {
    return complete(this.#context(), short(text));
  }
}
