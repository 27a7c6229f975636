import { type } from "./hosts.js";
import { eventually } from "./wait.js";

/**
 * Types a `watch`, and waits until it is in place. `done` gives all that it shows, and
 * `interrupt()` presses Ctrl-C as the command line does: it still reads what the server sends.
 */
export async function watching(session, line, options) {
  let text = "", request;
  const done = type(session, line, {
    ...options,
    onSent: (id) => request = id,
    onOutput: (more) => void (text += more),
  }).then((last) => text += last);
  await eventually(() => /^Watching/.test(text), { what: () => text });
  const interrupt = () => (session.requester.tell({ op: "interrupt", request }), done);
  return { done, interrupt };
}
