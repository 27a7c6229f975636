import type { LoggedIn } from "../auth/client/login.ts";
import { messageOf } from "../errors.ts";
import { optional, required } from "../protocol/messages.ts";
import type { Requester } from "../protocol/requester.ts";
import { after } from "../runtime/timers.ts";

/** The bounds of the wait between two tries, in ms. */
const SOONEST = 500, LATEST = 3_600_000;
/** With less than this left, a token that has not been replaced is worth a warning. */
const CLOSE = 120_000;

/** Shows the server a newer sign-on token whenever half of the session's time has passed. */
export function keepRenewing(
  { ready, currentToken }: Pick<LoggedIn, "ready" | "currentToken">,
  requester: Requester,
  warn: (text: string) => unknown,
): void {
  const first = optional(ready, "expiresIn", "number");
  if (!currentToken || first === undefined) return;
  let expires = Date.now() + first, warned = false, open = true, cancel = schedule();

  function schedule(): () => void {
    return after(Math.min(LATEST, Math.max(SOONEST, (expires - Date.now()) / 2)), renew);
  }

  async function renew(): Promise<void> {
    let problem: string | undefined;
    try {
      const reply = await requester.send("renew", { token: await currentToken!() }).result;
      const left = required(reply, "expiresIn", "number"), before = expires;
      expires = Date.now() + left;
      if (expires > before + SOONEST) warned = false;
      else if (left < CLOSE) problem = `There is no newer token. Run "pryem login".`;
    } catch (error) {
      problem = messageOf(error);
    }
    if (!open) return;
    cancel = schedule();
    if (!problem || warned) return;
    warned = true;
    const seconds = Math.max(0, Math.round((expires - Date.now()) / 1000));
    warn(`This session ends in ${seconds} s unless its sign-on is renewed. ${problem}`);
  }

  void requester.closed.then(() => {
    open = false;
    cancel();
  });
}
