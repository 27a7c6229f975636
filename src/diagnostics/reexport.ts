/** Follows a compiled re-export, whose getter is locked, to the module that has the function. */
import { types } from "node:util";
import { own } from "../eval/print/reflect.ts";
import { inspectorProblem } from "../runtime/inspector.ts";
import { scopesOf } from "../runtime/reflection.ts";

interface Member {
  holder: unknown;
  key: string;
}

/** As compilers write them: `function () { return cart_1.add; }`, or `() => from[key]`. */
const FORWARDS =
  /^[\w$ ]*\(\)\s*(?:=>|\{\s*return\b)\s*([\w$]+)(?:\.([\w$]+)|\[([\w$]+)\])[;\s}]*$/;
const MOST_HOPS = 10;

async function sourceOf({ holder, key }: Member): Promise<Member | undefined> {
  if (Object(holder) !== holder || types.isProxy(holder)) return undefined;
  const { get, configurable } = Object.getOwnPropertyDescriptor(holder, key) ?? {};
  const parts = get && !configurable && FORWARDS.exec(Function.prototype.toString.call(get));
  if (!parts || inspectorProblem()) return undefined;
  const scopes = await scopesOf(get);
  const captured = (name: string) => {
    const scope = scopes.find(({ object }) => Object.hasOwn(object, name));
    return scope && own(scope.object, name);
  };
  const from = captured(parts[1]), name = parts[2] ?? captured(parts[3]);
  return from && typeof name === "string" ? { holder: from, key: name } : undefined;
}

/** The member itself, unless it only forwards to another. */
export async function originOf(member: Member): Promise<Member> {
  for (let hops = 0; hops < MOST_HOPS; hops++) {
    const source = await sourceOf(member);
    if (!source) break;
    member = source;
  }
  return member;
}
