import { PryemError } from "../../errors.ts";
import type { Channel } from "../../protocol/channel.ts";
import type { Grant } from "../../protocol/handshake.ts";
import { errorMessage, type Fields, required } from "../../protocol/messages.ts";
import type { Exchange } from "../../protocol/responder.ts";
import { after } from "../../runtime/timers.ts";

/** Timers stand still while a machine sleeps, so the clock is read at least this often. */
const LONGEST_WAIT = 30_000;
/** How long a peer has to read why it is being dropped. */
const FAREWELL = 1000;

/** Ends a connection when its token expires, unless the peer has renewed it. */
export class Lease {
  readonly #grant: Grant;
  readonly #channel: Channel;
  readonly #keepsRole?: (renewed: Grant) => Promise<boolean>;
  #expires: number;
  #ended?: PryemError;
  #renewing = false;
  #cancel: () => void;

  /** Gives nothing for a grant that does not expire. */
  static of(
    grant: Grant,
    channel: Channel,
    keepsRole?: (renewed: Grant) => Promise<boolean>,
  ): Lease | undefined {
    return grant.expires === undefined ? undefined : new Lease(grant, channel, keepsRole);
  }

  private constructor(
    grant: Grant,
    channel: Channel,
    keepsRole?: (renewed: Grant) => Promise<boolean>,
  ) {
    this.#grant = grant;
    this.#channel = channel;
    this.#keepsRole = keepsRole;
    this.#expires = grant.expires!;
    this.#cancel = after(0, () => this.#watch());
  }

  /** In ms, since the peer's clock may differ. */
  get expiresIn(): number {
    return Math.max(0, Math.floor(this.#expires - Date.now()));
  }

  /** What answers `op` ahead of the connection's own ops: a renewal, or anything after expiry. */
  handle(op: string): ((exchange: Exchange) => Promise<Fields>) | undefined {
    // A busy host may read a request before it runs an overdue timer.
    if (!this.expiresIn) this.#end();
    if (this.#ended) return () => Promise.reject(this.#ended);
    if (op === "renew") return ({ message }) => this.#renew(required(message, "token", "string"));
  }

  close(): void {
    this.#cancel();
  }

  async #renew(token: string): Promise<Fields> {
    if (this.#renewing) throw new PryemError("auth", "A renewal is under way.");
    this.#renewing = true;
    try {
      const { user, claims, renew } = this.#grant, renewed = await renew!(token);
      if (typeof renewed === "string") throw new PryemError("auth", renewed);
      if (renewed.user !== user || renewed.claims!.sub !== claims!.sub) {
        throw new PryemError("auth", "The new token is another user's.");
      }
      if (await this.#keepsRole?.(renewed) === false) {
        throw new PryemError("auth", "Your role has changed. Connect again.");
      }
      this.#expires = Math.max(this.#expires, renewed.expires!);
      return { expiresIn: this.expiresIn };
    } finally {
      this.#renewing = false;
    }
  }

  #watch(): void {
    const left = this.expiresIn;
    if (left) this.#cancel = after(Math.min(left, LONGEST_WAIT), () => this.#watch());
    else this.#end();
  }

  #end(): void {
    if (this.#ended) return;
    const why = `The sign-on token has expired. Run "pryem login", or give a new token.`;
    this.#channel.send(errorMessage(this.#ended = new PryemError("auth", why)));
    const { wire } = this.#channel;
    wire.end();
    after(FAREWELL, () => wire.destroy());
  }
}
