/** `ls` for an observer: names alone, without `#private` fields, bindings or a look behind proxies. */
import { classOf, isObject, namesOf, sealed, Withheld } from "../../eval/observer/reader.ts";
import { type ObserverView, ownersOf } from "../../eval/observer/view.ts";
import type { BuiltinContext } from "../command.ts";
import type { Group } from "./groups.ts";
import { layOut } from "./layout.ts";

/** Past this many names, they are all called fields without a look at each. */
const HUGE = 20_000;

function groupsOf(value: unknown, { reader }: ObserverView): Group[] {
  const groups = (["fields", "getters", "methods"] as const).map((kind): Group => {
    const maker = isObject(value) && !sealed(value) && classOf(value);
    return { title: maker && maker !== "Object" ? `${maker} ${kind}` : kind, kind, names: [] };
  });
  const redacted: Group = { title: "redacted", kind: "fields", names: [] };
  const names = new Set(ownersOf(value).flatMap((owner) => namesOf(owner, false)));
  names.delete("constructor");
  for (const name of names) {
    const member = names.size > HUGE ? undefined : reader.member(value, name);
    const kind = Withheld.is(member) ? 1 : typeof member === "function" ? 2 : 0;
    (reader.hides(name) ? redacted : groups[kind]).names.push(name);
  }
  return [...groups, redacted];
}

export async function listForObserver(
  context: BuiltinContext,
  observer: ObserverView,
): Promise<string> {
  const { args, flags: { grep }, scope: { entered } } = context;
  // Plain text, since a regular expression can hold the event loop for good.
  const pattern = grep ? new RegExp(grep.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "i") : undefined;
  const given = args ? await context.evaluate(args) : entered.length && { value: entered.at(-1) };
  if (given && isObject(given.value)) Withheld.check(sealed(given.value));
  const listed = context.guard(() => {
    const values = given ? [given.value] : observer.holders;
    return layOut(values.flatMap((value) => groupsOf(value, observer)), pattern, context);
  });
  return listed ||
    (grep
      ? `No name contains ${JSON.stringify(grep)}. An observer's --grep takes plain text.`
      : "Nothing to list.");
}
