import { type Key, KeyDecoder } from "./keys.ts";
import { KeyQueue } from "./queue.ts";
import { type EditorOptions, Reading, type ReadOptions } from "./reading.ts";
import { AnsiScreen, DumbScreen, type Screen } from "./screen.ts";
import { type OpenTerminal, ProcessTerminal, type Terminal } from "./terminal.ts";

export type { EditorOptions, ReadOptions };
export { type Key, KeyDecoder };

/** Output that arrives while typing is gathered for this long, so a flood costs few redraws. */
const FLUSH_MS = 16;
/** How long keys wait for completions, which a busy service may never send. */
const COMPLETION_MS = 1500;

/** The line editor. It has the terminal from its first `read` or `capture` until `close`. */
export class Editor {
  /** Called for Ctrl-C while not reading. Other keys are kept for the next read. */
  onInterrupt?: () => void;
  onResize?: () => void;

  #hooks: EditorOptions;
  #terminal: Terminal;
  #screen: Screen;
  #decoder = new KeyDecoder((keys) => this.#receive(keys));
  #clipboard = { text: "" };
  #queue = new KeyQueue();
  #reading: Reading | undefined;
  #captor: ((text: string) => void) | undefined;
  /** Set while keys wait for a hook; calling it ends the wait. */
  #stopWaiting: (() => void) | undefined;
  #output = "";
  #flushTimer: ReturnType<typeof setTimeout> | undefined;
  #midLine = false;
  #leaveFullScreen: (() => void) | undefined;
  #started = false;
  #suspensions = 0;
  #ended = false;

  constructor(
    options: EditorOptions = {},
    open: OpenTerminal = (events) => new ProcessTerminal(events),
  ) {
    this.#hooks = options;
    this.#terminal = open({
      data: (text) => this.#captor ? this.#captor(text) : this.#decoder.push(text),
      end: () => this.#endInput(),
      resize: () => this.#resize(),
      exit: () => this.close(),
    });
    this.#screen = new (this.#terminal.dumb ? DumbScreen : AnsiScreen)(this.#terminal);
  }

  get terminal(): Pick<Terminal, "dumb" | "columns" | "rows"> {
    return this.#terminal;
  }

  /**
   * Reads one input. Gives undefined for Ctrl-D at an empty input, at the end of input, and for
   * Ctrl-C at a question. Rejects with the signal's reason. The caller adds to the history.
   */
  read(prompt: string, options: ReadOptions = {}): Promise<string | undefined> {
    return new Promise((resolve, reject) => {
      const { signal } = options;
      signal?.throwIfAborted();
      if (this.#reading) throw new Error("The editor is already reading an input.");
      if (this.#ended && !this.#queue.keys.length) return resolve(undefined);
      const active = () => this.#reading === reading;
      const leave = (settle: () => void) => {
        if (!active()) return;
        signal?.removeEventListener("abort", abort);
        this.#reading = undefined;
        this.#stopWaiting?.();
        settle();
        // A Ctrl-C that came with the Enter is for the evaluation that the caller now starts.
        if (this.#queue.keys.length) setTimeout(() => this.#interrupt());
      };
      const abort = () => {
        this.#commit("");
        leave(() => reject(signal!.reason));
      };
      const lastLine = prompt.lastIndexOf("\n") + 1;
      this.write(prompt.slice(0, lastLine));
      const reading: Reading = new Reading(prompt.slice(lastLine), options, {
        hooks: this.#hooks,
        clipboard: this.#clipboard,
        queue: this.#queue,
        size: this.#terminal,
        write: (text) => active() && this.write(text),
        commit: (mark) => active() && this.#commit(mark),
        erase: () => active() && this.#screen.erase(),
        finish: (text) => leave(() => resolve(text)),
      });
      this.#reading = reading;
      signal?.addEventListener("abort", abort);
      this.#start();
      this.#pump();
    });
  }

  /** Writes output at any time. While reading, it goes above the input. */
  write(text: string): void {
    if (!text) return;
    this.#output += text;
    this.#midLine = !text.endsWith("\n");
    if (!this.#reading) this.#flush();
    else this.#flushTimer ??= setTimeout(() => this.#render(), FLUSH_MS);
  }

  /** Makes the next output start on a line of its own. */
  endLine(): void {
    if (this.#midLine) this.write("\n");
  }

  /** Changes the last line of the prompt that is on the screen, unless it is a question. */
  setPrompt(prompt: string): void {
    if (!this.#reading || this.#reading.question) return;
    this.#reading.prompt = prompt.slice(prompt.lastIndexOf("\n") + 1);
    this.#flushTimer ??= setTimeout(() => this.#render(), FLUSH_MS);
  }

  /** Keeps keys for the next read. */
  unread(keys: Key[]): void {
    this.#queue.keys = this.#queue.keys.concat(keys);
  }

  /** Takes a pending read off the screen. It gives undefined, and its text goes to the next. */
  withdraw(): void {
    const reading = this.#reading;
    if (!reading) return;
    if (reading.text) this.#queue.keys.unshift({ name: "paste", text: reading.text });
    reading.drop();
    this.#flush();
  }

  /** Gives raw input and the alternate screen to a viewer until `leave`. Output waits for it. */
  fullScreen(
    onData: (text: string) => void,
    onLeave: () => void,
  ): { write(text: string): void; leave(): void } {
    const release = this.capture(onData);
    const write = (text: string) => this.#terminal.write(text);
    const leave = this.#leaveFullScreen = () => {
      this.#leaveFullScreen = undefined;
      release();
      write("\x1b[?1049l");
      this.#flush();
      onLeave();
    };
    write("\x1b[?1049h");
    return { write, leave };
  }

  /** Hands raw input to `onData` until the returned function is called. See `KeyDecoder`. */
  capture(onData: (text: string) => void): () => void {
    const outer = this.#captor;
    this.#captor = onData;
    this.#start();
    return () => {
      if (this.#captor === onData) this.#captor = outer;
    };
  }

  /** Gives the terminal, in its normal mode, to a job such as a pager. Output waits for it. */
  async suspend<T>(job: () => Promise<T>): Promise<T> {
    this.#commit("");
    this.#suspensions++;
    try {
      return await this.#terminal.lend(job);
    } finally {
      this.#suspensions--;
      if (this.#started) this.#start();
      this.#pump();
    }
  }

  /** Restores the terminal. A pending read gives undefined. */
  close(): void {
    this.#ended = true;
    this.#queue.keys = [];
    this.#leaveFullScreen?.();
    this.#reading?.endOfInput();
    this.#flush();
    this.#decoder.reset();
    this.#terminal.close();
  }

  #start(): void {
    this.#started = true;
    if (!this.#suspensions && !this.#ended) this.#terminal.acquire();
  }

  #endInput(): void {
    this.#ended = true;
    this.#leaveFullScreen?.();
    this.#pump();
  }

  #receive(keys: Key[]): void {
    if (this.#terminal.stop && keys.some((key) => key.name === "C-z")) {
      void this.suspend(() => this.#terminal.stop!());
    }
    const { dumb } = this.#terminal;
    this.#queue.receive(
      keys.filter((key) => key.name !== "C-z")
        .map((key) => key.name === "C-j" && dumb ? { name: "Enter", text: "" } : key),
    );
    if (keys.some((key) => key.name === "C-c")) this.#stopWaiting?.();
    this.#interrupt();
    this.#pump();
  }

  #interrupt(): void {
    while (!this.#reading) {
      const index = this.#queue.keys.findIndex((key) => key.name === "C-c");
      if (index < 0) return;
      this.#queue.keys.splice(index, 1);
      this.onInterrupt?.();
    }
  }

  /** Feeds waiting keys to the reading, then draws once. */
  #pump(): void {
    while (this.#reading && !this.#stopWaiting && !this.#suspensions) {
      const key = this.#queue.keys.shift();
      if (!key) {
        if (this.#ended) this.#reading.endOfInput();
        break;
      }
      if (key.name === "C-l") this.#screen.clear();
      else {
        const pending = this.#reading.handle(key);
        if (pending) this.#waitFor(pending, key.name === "Tab" ? COMPLETION_MS : undefined);
      }
    }
    this.#render();
  }

  #waitFor(pending: Promise<void>, limit: number | undefined): void {
    const stop = this.#stopWaiting = () => {
      clearTimeout(timer);
      if (this.#stopWaiting === stop) this.#stopWaiting = undefined;
    };
    const resume = () => {
      stop();
      this.#pump();
    };
    const timer = limit === undefined ? undefined : setTimeout(resume, limit);
    void pending.then(resume);
  }

  #resize(): void {
    this.#screen.resized();
    this.onResize?.();
    this.#render();
  }

  #flush(): void {
    clearTimeout(this.#flushTimer);
    this.#flushTimer = undefined;
    if (this.#suspensions || this.#leaveFullScreen || !this.#output) return;
    this.#screen.print(this.#output);
    this.#output = "";
  }

  #render(): void {
    this.#flush();
    if (this.#reading && !this.#suspensions) this.#screen.draw(this.#reading.view());
  }

  #commit(mark: string): void {
    this.#flush();
    if (!this.#reading || this.#suspensions) return;
    this.#midLine = false;
    const view = this.#reading.view();
    const colored = (view.colored ?? view.text) + mark;
    this.#screen.commit({ ...view, text: view.text + mark, colored });
  }
}
