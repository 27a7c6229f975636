import process from "node:process";

/** What a terminal tells its owner. */
export interface TerminalEvents {
  data(text: string): void;
  end(): void;
  resize(): void;
  /** The process is about to end; this is the last chance to restore the terminal. */
  exit(): void;
}

export type Output = typeof process.stdout | typeof process.stderr;

const FATAL_SIGNALS = ["SIGTERM", "SIGHUP", "SIGINT"] as const;
/** Long enough for a stop signal to arrive, after which the timer waits for `fg`. */
const STOP_MS = 100;
const LATE_SIGNAL_MS = 1000;

/** What the editor needs of a terminal. Writing a line feed starts a new line. */
export interface Terminal {
  /** Whether escape sequences are of no use. */
  readonly dumb: boolean;
  readonly columns: number;
  readonly rows: number;
  write(text: string): void;
  acquire(): void;
  lend<T>(job: () => Promise<T>): Promise<T>;
  /** Absent where there is no job control. */
  stop?(): Promise<void>;
  close(): void;
}

export type OpenTerminal = (events: TerminalEvents) => Terminal;

/** The process's terminal: its modes, its size and its signals. */
export class ProcessTerminal implements Terminal {
  readonly dumb: boolean;
  readonly #output: Output;
  #events: TerminalEvents;
  #utf8 = new TextDecoder();
  #raw = false;
  #removers: (() => void)[] = [];

  constructor(events: TerminalEvents, output: Output = process.stdout) {
    this.#output = output;
    this.dumb = process.env.TERM === "dumb" || !output.isTTY;
    this.#events = events;
  }

  get columns(): number {
    return this.#output.columns || 80;
  }

  get rows(): number {
    return this.#output.rows || 24;
  }

  write(text: string): void {
    if (!text) return;
    try {
      this.#output.write(text);
    } catch {
      // The terminal has hung up, which the end of its input reports.
    }
  }

  /** Starts reading keys. */
  acquire(): void {
    if (this.#raw) return;
    this.#setRaw(true);
    if (!this.#removers.length) this.#listen();
    process.stdin.resume();
  }

  /** Stops reading and restores the normal mode. */
  release(): void {
    if (!this.#raw) return;
    process.stdin.pause();
    this.#setRaw(false);
  }

  /** Runs a job with the terminal released. */
  async lend<T>(job: () => Promise<T>): Promise<T> {
    // In normal mode the keyboard's signals reach this process too, but are meant for the child.
    const ignore = () => {};
    const signals = process.platform === "win32" ? ["SIGINT"] : ["SIGINT", "SIGQUIT"];
    for (const signal of signals) process.on(signal, ignore);
    this.release();
    try {
      // A paused stream lets go of its descriptor a tick later.
      await new Promise((resolve) => setTimeout(resolve));
      return await job();
    } finally {
      // The child's exit can be reported before the signal that caused it.
      const timer = setTimeout(() => {
        for (const signal of signals) process.off(signal, ignore);
      }, LATE_SIGNAL_MS) as unknown as { unref?(): void };
      timer.unref?.();
    }
  }

  /** Stops the process as Ctrl-Z does, with launchers such as npx, and resolves after `fg`. */
  stop(): Promise<void> {
    try {
      process.kill(0, "SIGTSTP");
    } catch {
      // There is no job control here, so the editor just carries on.
    }
    return new Promise((resolve) => setTimeout(resolve, STOP_MS));
  }

  close(): void {
    this.release();
    for (const remove of this.#removers.splice(0)) remove();
  }

  #setRaw(raw: boolean): void {
    this.#raw = raw;
    if (!process.stdin.isTTY) return;
    try {
      process.stdin.setRawMode(raw);
    } catch {
      // A terminal that has hung up has no mode to set.
    }
    if (!this.dumb) this.write(raw ? "\x1b[?2004h" : "\x1b[?2004l");
  }

  #listen(): void {
    const on = (source: NodeJS.EventEmitter, event: string, listener: (data: never) => void) => {
      const handler = listener as (data: unknown) => void;
      source.on(event, handler);
      this.#removers.push(() => source.off(event, handler));
    };
    const { data, end, resize, exit } = this.#events;
    on(process.stdin, "data", (chunk: Uint8Array | string) => {
      data(typeof chunk === "string" ? chunk : this.#utf8.decode(chunk, { stream: true }));
    });
    on(process.stdin, "end", end);
    on(process.stdin, "error", end);
    on(this.#output, "error", end);
    on(this.#output, "resize", resize);
    on(process, "exit", exit);
    for (const signal of FATAL_SIGNALS) {
      on(process, signal, () => {
        // Another listener has taken on the signal; the exit event still restores the terminal.
        if (process.listenerCount(signal) > 1) return;
        exit();
        process.kill(process.pid, signal);
      });
    }
  }
}
