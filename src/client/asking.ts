/** Many connections, one person: each secret is asked for once, and one question at a time. */
import type { Asker } from "../auth/client/credentials.ts";

interface Memory {
  /** By what was asked. A person's giving up is an answer too. */
  answers: Map<string, Promise<string | boolean>>;
  turn: Promise<unknown>;
  /** The ms that past questions took, and when the open one was put. */
  spent: number;
  since?: number;
}

const memories = new WeakMap<Asker, Memory>();
const people = new WeakMap<Asker, Asker>();

function memoryOf(ask: Asker): Memory {
  const person = people.get(ask) ?? ask;
  const memory = memories.get(person) ??
    { answers: new Map(), turn: Promise.resolve(), spent: 0 };
  memories.set(person, memory);
  return memory;
}

/** A clock in ms that stands still while the person is answering. */
export function clockOf(ask?: Asker): number {
  const memory = ask && memoryOf(ask);
  return (memory?.since ?? performance.now()) - (memory?.spent ?? 0);
}

function offTheClock<T>(memory: Memory, put: () => Promise<T>): Promise<T> {
  const since = memory.since = performance.now();
  return put().finally(() => {
    memory.spent += performance.now() - since;
    memory.since = undefined;
  });
}

/** The same person, whose answers stop the clock but are not recalled. */
export function clocked(ask?: Asker): Asker | undefined {
  if (!ask || people.has(ask)) return ask;
  const memory = memoryOf(ask);
  const asker: Asker = {
    secret: (question) => offTheClock(memory, () => ask.secret(question)),
    confirm: (question) => offTheClock(memory, () => ask.confirm(question)),
  };
  people.set(asker, ask);
  return asker;
}

/**
 * The asker for one connection. Those of one `circle` share a password, so that a broker's never
 * reaches a server, nor a server's a broker.
 */
export function recalling(ask: Asker | undefined, circle: string): Asker | undefined {
  if (!ask) return undefined;
  const person = people.get(ask) ?? ask, memory = memoryOf(ask);
  let given: Promise<unknown> | undefined;

  function answer<T extends string | boolean>(key: string, put: () => Promise<T>, refused = false) {
    const result = memory.turn.then(() => {
      const known = memory.answers.get(key) as Promise<T> | undefined;
      if (known && !(refused && known === given)) return given = known;
      const asked = offTheClock(memory, put);
      memory.answers.set(key, asked);
      return given = asked;
    });
    memory.turn = result.catch(() => {});
    return result;
  }

  const asker: Asker = {
    secret(question) {
      // A refusal comes on a line before the question. A key's passphrase goes to no peer.
      const key = question.startsWith("Passphrase") ? question : `password ${circle}`;
      return answer(key, () => person.secret(question), question.includes("\n"));
    },
    confirm: (question) => answer(`${circle} ${question}`, () => person.confirm(question)),
  };
  people.set(asker, person);
  return asker;
}
