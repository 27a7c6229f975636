import type { Scope } from "../../eval/scope/scope.ts";
import { UsageError } from "../../errors.ts";
import { oneLine } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";

/** The stack from before each session's last move. */
const previous = new WeakMap<Scope, unknown[]>();

/** Replaces the `cd` stack, so that `cd -` comes back. */
export function moveTo(scope: Scope, next: unknown[]): void {
  previous.set(scope, scope.entered.splice(0, scope.entered.length, ...next));
}

export const cd: Builtin = {
  name: "cd",
  observers: true,
  group: "Navigate",
  summary: "Enter an object or a binding, so that its members are plain names.",
  usage: "[EXPR]",
  help: "The object becomes `this` and `self`. `cd ..` goes up a level and `cd ../..` two, " +
    "`cd /` or `cd` alone goes to the top, and `cd -` goes back to where you were before.",
  complete: "code",
  async run({ args, scope, evaluate }) {
    const { entered } = scope;
    let next: unknown[] | undefined;
    if (!args || args === "/") next = [];
    else if (args === "-") {
      next = previous.get(scope);
      if (!next) throw new UsageError(`There is no earlier place yet. Try "cd EXPR".`);
    } else if (/^\.\.(\/\.\.)*\/?$/.test(args)) {
      if (!entered.length) return "Already at the top.";
      next = entered.slice(0, -args.match(/\.\./g)!.length);
    } else {
      const { value } = await evaluate(args);
      if (value === null || value === undefined) {
        throw new UsageError(`${oneLine(args, 100)} is ${value}, so there is nothing to enter.`);
      }
      next = [...entered, value];
    }
    moveTo(scope, next);
  },
};
