import type { BuiltinContext } from "../command.ts";

/** The arguments of `watch`, read and checked. A subject gets only the flags that it takes. */
export interface WatchOptions {
  /** For a line: the end of a file's path, the line from 1, and code to show in place of all. */
  line?: { file: string; number: number; expression?: string };
  /** How many events end it. */
  limit: number;
  /** The code of `--if`. */
  condition?: string;
  /** In ms. */
  slower: number;
  summary: boolean;
  grep?: RegExp;
  /** Aborts with the request's own signal, and when the time of `--for` is over. */
  signal: AbortSignal;
}

/**
 * Streams one subject with `context.write`, and gives the closing text. It returns as usual when
 * `options.signal` aborts, with nothing left installed.
 */
export type Watch = (context: BuiltinContext, options: WatchOptions) => Promise<string>;
