/** Finds where the function that `trace` names is kept, and what a trace there would miss. */
import { types } from "node:util";
import { isCopy } from "../diagnostics/inside.ts";
import { originOf } from "../diagnostics/reexport.ts";
import type { Traceable } from "../diagnostics/tap.ts";
import { UsageError } from "../errors.ts";
import { own } from "../eval/print/reflect.ts";
import { IDENTIFIER } from "../eval/scope/binding.ts";
import { slotOf } from "../runtime/overlay.ts";
import type { BuiltinContext } from "./command.ts";

const MEMBER =
  /^(.*[^.?])(?:(\??\.#?|#)([\p{ID_Start}$_][\p{ID_Continue}$]*)|\[(["']?)([^"'\]]+)\4\])$/su;

const INSTEAD = "Trace one of its methods, as in Cart#add, or find its objects with instances";

async function whereIs(context: BuiltinContext): Promise<Traceable> {
  const { args, scope } = context;
  if (IDENTIFIER.test(args)) {
    if (scope.declared.has(args) || scope.isPromptName(args)) {
      throw new UsageError("it is only this session's name for it. Write obj.method");
    }
    const place = context.guard(() => scope.find(args)) ?? { holder: globalThis };
    if ("variable" in place) return place;
    // A session has timer functions of its own, which the service never calls.
    return {
      holder: place.holder === scope.options.globals ? globalThis : place.holder,
      key: args,
    };
  }
  const [, left, joint, name, , index] = MEMBER.exec(args) ?? [];
  if (!left) throw new UsageError("name the method without calling it, as in cart.add");
  if (joint?.endsWith(".#")) throw new UsageError("a #private method cannot be replaced");
  const { value } = await context.evaluate(left);
  // Only a plain chain of names is read again: anything else may do something.
  const repeatable = Object(value) === value && /^[\p{ID_Continue}$.?!#[\]"']+$/u.test(left);
  if (repeatable && (await context.evaluate(left)).value !== value) {
    throw new UsageError(
      "a proxy or a getter makes its owner anew at each read. Trace its class, or what it calls",
    );
  }
  const holder = joint === "#" && typeof value === "function" ? own(value, "prototype") : value;
  return { holder, key: name ?? index };
}

function isClass(value: unknown): boolean {
  return typeof value === "function" && /^class\b/.test(Function.prototype.toString.call(value));
}

/** Throws a `UsageError` with the reason where a trace could see nothing of the service. */
export async function traceTarget(
  context: BuiltinContext,
): Promise<{ where: Traceable; caveat?: string }> {
  const where = await whereIs(context);
  const ofClass = "Only a new through this very name is seen, and no subclass's super().";
  if ("variable" in where) {
    return { where, caveat: isClass(context.guard(where.variable.get)) ? ofClass : undefined };
  }
  const { holder, key } = where;
  if (Object(holder) !== holder || types.isProxy(holder)) return { where };
  if (key === "constructor") {
    throw new UsageError(`new does not go through the constructor property. ${INSTEAD}`);
  }
  if (isCopy(holder)) {
    throw new UsageError(
      "closure gives a copy, and the service calls the original. Trace a method that it calls",
    );
  }
  const slot = slotOf(holder as object, key), given = holder === context.scope.options.context;
  if (isClass(slot.read()?.value)) {
    if (!given) return { where, caveat: ofClass };
    throw new UsageError(`it is a class, which the service does not reach by context. ${INSTEAD}`);
  }
  const caveat = given
    ? "Only calls through the context object are seen, not those by the function's own name."
    : slot.overlaid
    ? "The service's calls are seen. Those typed in a session may not be."
    : undefined;
  return { where: await originOf(where), caveat };
}
