/** Runs one line from the prompt: code, a command, a shell command or chat. */
import { parseArguments } from "../../console/arguments.ts";
import { chat } from "../../console/chat.ts";
import type { BuiltinContext } from "../../console/command.ts";
import { hiddenNamesIn } from "../../console/hidden_names.ts";
import type { Host } from "../../console/host.ts";
import { readLine } from "../../console/line.ts";
import { closest } from "../../console/suggest.ts";
import { asHost } from "../../eval/output/attribution.ts";
import { Thrown } from "../../eval/run/stack.ts";
import { PryemError } from "../../errors.ts";
import { lazy } from "../../runtime/lazy.ts";
import type { Fields } from "../../protocol/messages.ts";
import { commandsOf } from "./command_table.ts";
import { sessions } from "./open_sessions.ts";
import { orientationOf } from "./orientation.ts";
import { classCounts, recorded } from "../errors.ts";
import { metrics } from "../metrics.ts";
import { parked } from "../pry.ts";
import { cut, failureOf, type SessionRequest, type SessionState } from "./request.ts";

function hostOf({ service, info, jobs }: SessionState): Host {
  return {
    shell: service.config.options.shell === true,
    me: info,
    jobs,
    sessions: () =>
      [...sessions].map((each) => ({
        session: each.info,
        server: each.service.config.name,
        here: each.service === service,
      })),
    errors: () => [...recorded],
    errorClasses: () => classCounts,
    metrics: metrics.list,
    orientation: () => orientationOf(service),
    parked: () => [...parked.values()],
  };
}

export function contextOf(task: SessionRequest, given = { args: "", flags: {} }): BuiltinContext {
  const { session, exchange } = task;
  const { service, scope, outbox } = session;
  return {
    ...given,
    get self() {
      return scope.self;
    },
    user: session.info.user,
    width: task.width,
    colors: task.colors,
    signal: task.signal,
    timeout: task.timeout,
    write: (text) => task.write(String(text)),
    print: (value) => task.print(value),
    evaluate: (code) => task.evaluate(code, { record: false }),
    scope,
    host: hostOf(session),
    commands: commandsOf(service.config),
    place: service.place,
    request: exchange.message,
    guard: (job) => task.guard(job),
    send: (op, fields) => outbox.send({ ...fields, op, id: exchange.id }),
    drained: () => outbox.drained(),
    onFrame(listener) {
      const { trail } = session;
      exchange.onFrame = !trail
        ? listener
        : (frame) =>
          trail.stdin(frame).then(() => listener(frame)).catch((error) => exchange.stop(error));
    },
    log: (text) => asHost(() => service.log("info", text)),
  };
}

/** One line in place of a stack, where what failed as code reads like a mistyped command. */
function asSlip(task: SessionRequest, input: string, error: unknown): unknown {
  const [, word, head] = /^\s*(([a-z]+)[a-z-]*\??)(?:\s+[^\s=(]|\s*$)/.exec(input) ?? [];
  if (!word || word.length < 3 || !(error instanceof Thrown)) return error;
  const commands = commandsOf(task.session.service.config);
  const guess = commands.has(word) ? undefined : closest(word, commands.keys());
  if (!guess) return error;
  const { name, message } = failureOf(error, task.stretch).remote!;
  const unparsed = name === "SyntaxError" && !task.session.scope.peek(head) && !KEYWORD.test(head);
  if (!unparsed && message !== `${head} is not defined`) return error;
  const hint = `${word} is not defined. Did you mean the command "${guess}"?`;
  return new PryemError("threw", hint, {
    remote: { name, message: hint, stack: `${name}: ${hint}` },
  });
}

const KEYWORD = /^(let|var|const|new|await|async|class|enum|type|for|if|do|try|while|throw|void)$/;

/** Gives the fields of the result. */
export async function runInput(task: SessionRequest, input: string): Promise<Fields> {
  const commands = commandsOf(task.session.service.config);
  const { scope } = task.session;
  const isVariable = (name: string) =>
    scope.declared.has(name) || task.guard(() => scope.hostHas(name));
  const line = readLine(
    input,
    (name, rest) =>
      commands.has(name) && (commands.get(name)!.claims?.(rest) !== false || !isVariable(name)),
  );
  const note = hiddenNamesIn({ scope, guard: (job) => task.guard(job) }, line);
  if (note) task.write(note, "stderr");
  if (line.kind === "chat") return { text: chat(contextOf(task), line.text, line.everyone) };
  if (line.kind === "shell") {
    const { runShell } = await lazy(() => import("../../console/shell.ts"));
    return await runShell(contextOf(task), line.command);
  }
  if (line.kind === "command") {
    const command = commands.get(line.name)!;
    const result = await command.run(contextOf(task, parseArguments(command, line.rest)));
    if (result === undefined) return {};
    const { output } = task.session.service.config.limits;
    return { text: typeof result === "string" ? cut(result, output) : task.print(result) };
  }
  const number = task.session.inputs;
  const { value } = await task.evaluate(line.code, { number }).catch((error) => {
    throw asSlip(task, input, error);
  });
  return { text: task.print(value) };
}
