import { setMaxListeners } from "node:events";
import { after } from "../../../runtime/timers.ts";
import { formatNode, type RedisAddress, type RedisNode } from "./address.ts";
import { briefly, type Client, refused } from "./client.ts";
import { namesFor } from "./scripts.ts";

/** The one process that holds all of pryem's keys, and that every broker connects to. */
export interface Primary {
  node: RedisNode;
  cluster: boolean;
  /** Counts Sentinel's failovers. */
  epoch?: number;
}

const NODE_WAIT = 5000;
/** How long the other sentinels may take once one has answered. */
const GRACE = 1000;
/** How many of a cluster's nodes are remembered, besides those in the URL. */
const REMEMBERED = 8;

type Slots = [number, number, ...[string | null, number][]][];

/** An error of Redis's own, such as a wrong password, says more than a node that is down. */
const clearest = (errors: unknown[]) => errors.find((each) => refused(each, "")) ?? errors[0];

const distinct = (
  nodes: RedisNode[],
) => [...new Map(nodes.map((n) => [formatNode(n), n])).values()];

/** Runs a round of questions, and drops those that are still open at its end. */
async function within<T>(
  signal: AbortSignal,
  job: (round: AbortController) => Promise<T>,
): Promise<T> {
  const round = new AbortController(), stop = () => round.abort(signal.reason);
  // Each node that is asked listens to it.
  setMaxListeners(0, round.signal);
  signal.addEventListener("abort", stop);
  try {
    return await job(round);
  } finally {
    signal.removeEventListener("abort", stop);
    round.abort();
  }
}

/**
 * Finds the primary. The library's own Sentinel and Cluster clients would carry on across a
 * failover in silence, whereas a broker must learn that messages and listings may have been lost.
 */
export class Locator {
  readonly #address: RedisAddress;
  /** Those of the URL may all be gone by the time that a cluster fails over. */
  #learnt: RedisNode[] = [];

  constructor(address: RedisAddress) {
    this.#address = address;
  }

  find(signal: AbortSignal): Promise<Primary> {
    return within(
      signal,
      (round) => this.#address.sentinel ? this.#askSentinels(round) : this.#askNodes(round),
    );
  }

  /** Sentinel's newer choice, if any. A deposed primary that it cannot reach still takes writes. */
  async successor(current: Primary, signal: AbortSignal): Promise<RedisNode | undefined> {
    if (current.epoch === undefined) return undefined;
    const { node, epoch } = await this.find(signal);
    return epoch! > current.epoch && formatNode(node) !== formatNode(current.node)
      ? node
      : undefined;
  }

  /** One that was cut off may name an old primary, so the latest epoch wins. */
  async #askSentinels(round: AbortController): Promise<Primary> {
    const { master, login } = this.#address.sentinel!;
    const address = { ...this.#address, login, database: 0 };
    const ask = async (client: Client): Promise<Primary> => {
      const state = await client.sendCommand<string[]>(["SENTINEL", "MASTER", master]);
      // During a failover, only this gives the new address.
      const [host, port] = await client
        .sendCommand<string[]>(["SENTINEL", "GET-MASTER-ADDR-BY-NAME", master]);
      const epoch = Number(state[state.indexOf("config-epoch") + 1]);
      return { node: { host, port: Number(port) }, cluster: false, epoch };
    };
    const errors: unknown[] = [], answers: Primary[] = [];
    await Promise.all(address.nodes.map(async (node) => {
      try {
        answers.push(await briefly(address, node, { ms: NODE_WAIT, signal: round.signal }, ask));
        after(GRACE, () => round.abort());
      } catch (error) {
        errors.push(error);
      }
    }));
    if (!answers.length) {
      throw new Error("no sentinel names the master", { cause: clearest(errors) });
    }
    return answers.sort((a, b) => b.epoch! - a.epoch!)[0];
  }

  #askNodes({ signal }: AbortController): Promise<Primary> {
    return Promise.any(
      distinct([...this.#address.nodes, ...this.#learnt]).map((node) =>
        this.#askNode(node, signal)
      ),
    )
      .catch(({ errors }) => Promise.reject(clearest(errors)));
  }

  async #askNode(node: RedisNode, signal: AbortSignal, hops = 3): Promise<Primary> {
    try {
      return await briefly(this.#address, node, { ms: NODE_WAIT, signal }, async (client) => {
        const cluster = await this.#isCluster(client);
        if (cluster) {
          await client.sendCommand(["PTTL", namesFor(0, true).index]);
          await this.#learn(client, node);
        }
        return { node, cluster };
      });
    } catch (error) {
      if (!hops || !refused(error, "MOVED ")) throw error;
      const [, host, port] = /(\S*):(\d+)$/.exec(error.message)!;
      return await this.#askNode({ host: host || node.host, port: Number(port) }, signal, hops - 1);
    }
  }

  /** Tries keys of two slots, which needs no further right, and finds a cluster behind a proxy too. */
  async #isCluster(client: Client): Promise<boolean> {
    const { index, server } = namesFor(0, false);
    try {
      await client.sendCommand(["EVAL", "return 1", "2", index, server("")]);
    } catch (error) {
      if (/CROSSSLOT/.test(String(error))) return true;
      throw error;
    }
    if (this.#address.nodes.length === 1 && !this.#learnt.length) return false;
    throw new Error("several hosts must be the nodes of a cluster, and this one is not");
  }

  async #learn(client: Client, asked: RedisNode): Promise<void> {
    // Without the right to ask, the URL's nodes must do.
    const slots = await client.sendCommand<Slots>(["CLUSTER", "SLOTS"]).catch((): Slots => []);
    const nodes = slots.flatMap(([, , ...holders]) => holders)
      .map(([host, port]) => ({ host: host || asked.host, port }));
    this.#learnt = distinct(nodes).slice(0, REMEMBERED);
  }
}
