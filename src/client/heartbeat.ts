/**
 * Keeps a session from looking idle to a balancer, and notices when its server is cut off.
 *
 * The client asks and the server only answers. A server that sent unasked would have bytes in
 * flight during a partition, and TCP's keep-alive, which frees it of the session, would never start.
 */
import { PryemError } from "../errors.ts";
import type { Channel } from "../protocol/channel.ts";
import { type Message, optional } from "../protocol/messages.ts";
import type { Requester } from "../protocol/requester.ts";
import { after } from "../runtime/timers.ts";
import { timing } from "../settings.ts";
import { duration } from "../text/safe.ts";

/** A server cannot make its clients beat faster than this, in ms. */
const FASTEST = 100;

/** Beats until the session ends. Silence does not count while `excused` holds. */
export function keepBeating(
  { channel, ready }: { channel: Channel; ready: Message },
  requester: Requester,
  excused: () => boolean,
): void {
  const { heartbeat, expiry } = timing(), patience = 3 * expiry;
  const wanted = optional(ready, "heartbeat", "number") || Infinity;
  const interval = Math.min(heartbeat, Math.max(FASTEST, wanted));
  // Counted in beats, so that the time for which this process was suspended is left out.
  let silence = 0, heard = channel.chunks, cancel = after(interval, beat);

  function beat(): void {
    const quiet = channel.isWaiting && heard === channel.chunks && !excused();
    silence = quiet ? silence + interval : 0;
    heard = channel.chunks;
    if (silence >= patience) {
      const why = `The connection was lost: the server has not answered for ${duration(silence)}.`;
      return requester.fail(new PryemError("connect", why));
    }
    // Every release answers an op that it does not know, at once and without running anything.
    if (!channel.wire.backlog) requester.send("ping", {}).result.catch(() => {});
    cancel = after(interval, beat);
  }

  void requester.closed.then(() => cancel());
}
