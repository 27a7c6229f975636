/** What the author hands to a sandbox: copies of data, and functions that stay in the host. */
import { bounded } from "../eval/run/deadline.ts";
import { decodeData, encodeData } from "../protocol/data/mod.ts";
import { messageOf } from "../errors.ts";
import { type Fields, type Message, optional, required } from "../protocol/messages.ts";

/** How many calls one sandbox may have running in the host. Its further calls wait. */
export const MAX_CALLS = 64;

type Call = (...args: unknown[]) => unknown;

/** The host's stacks name its files, so they stay behind. */
const noStack = (error: Error) => `${error.name}: ${error.message}`;

function isPlain(value: unknown): value is Fields {
  return Object(value) === value && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** The host's side, for one sandbox. */
export class Exposed {
  /** What `unpack` takes. */
  readonly packed: Fields;
  readonly #calls: Call[] = [];
  readonly #limits: { output: number; stretch: number };

  constructor(expose: object, limits: { output: number; stretch: number }) {
    this.#limits = limits;
    const paths: string[][] = [];
    const split = (holder: object, path: string[]): Fields =>
      Object.fromEntries(
        Object.entries(holder).map(([key, value]) => {
          if (typeof value === "function") {
            paths.push([...path, key]);
            this.#calls.push((...args) => Reflect.apply(value, holder, args));
            return [key, undefined];
          }
          return [key, !path.length && isPlain(value) ? split(value, [key]) : value];
        }),
      );
    const copy = () => encodeData(split(expose, []), limits.output, noStack);
    this.packed = { data: bounded(limits.stretch, copy), paths };
  }

  /** Runs the call that a frame asks for, and gives the fields of its answer. Never rejects. */
  async answer(message: Message): Promise<Fields> {
    const { stretch, output } = this.#limits;
    try {
      const call = this.#calls[required(message, "index", "number")];
      const value = await bounded(stretch, () => {
        const args = decodeData(required(message, "args", "bytes"));
        if (!call || !Array.isArray(args)) throw new TypeError("That call is not exposed.");
        return call(...args);
      });
      return { data: bounded(stretch, () => encodeData(value, output, noStack)) };
    } catch (error) {
      const name = messageOf(error instanceof Error ? error.name : "Error");
      return { name: name.slice(0, 100), failure: messageOf(error).slice(0, 10_000) };
    }
  }
}

/** The sandbox's side: the exposed names, and what takes the host's answers. */
export function unpack(
  packed: Fields,
  limit: number,
  send: (message: Message) => void,
): { names: Fields; settle(answer: Message): void } {
  const names = decodeData(required(packed, "data", "bytes")) as Fields;
  const pending = new Map<number, (answer: Message) => void>();
  const held = new Set<Message>();
  let last = 0;
  (packed.paths as string[][]).forEach((path, index) => {
    const key = path.at(-1)!;
    const holder = path.length > 1 ? names[path[0]] as Fields : names;
    const $pryem_exposed = async (...args: unknown[]) => {
      const call = ++last;
      const request = { op: "host", call, index, args: encodeData(args, limit) };
      const answered = new Promise<Message>((resolve) => pending.set(call, resolve));
      if (pending.size > MAX_CALLS) held.add(request);
      else send(request);
      const answer = await answered;
      const failure = optional(answer, "failure", "string");
      if (failure === undefined) return decodeData(required(answer, "data", "bytes"));
      throw Object.defineProperty(new Error(failure), "name", { value: answer.name });
    };
    holder[key] = Object.defineProperty($pryem_exposed, "name", { value: key });
  });
  return {
    names,
    settle(answer) {
      pending.get(answer.call as number)?.(answer);
      pending.delete(answer.call as number);
      const [next] = held;
      if (held.delete(next)) send(next);
    },
  };
}
