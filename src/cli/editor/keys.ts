// deno-lint-ignore-file no-control-regex

/** A key press, a run of typed text, or a whole paste. */
export interface Key {
  /** "text", "paste", or a name such as "Enter", "Up", "Escape", "C-c", "M-f" or "C-Left". */
  name: string;
  /** What "text" and "paste" carry; otherwise empty. */
  text: string;
  /** Whether an Enter came too fast to have been typed. */
  pasted?: boolean;
}

const PASTE_START = "\x1b[200~";
const PASTE_END = "\x1b[201~";
const TEXT = /[^\x00-\x1f\x7f]+/y;
const SEQUENCE = /\x1b(\x1b?)(?:\[\[?|O)([0-?]*)[ -/]*([@-Z^-~])/y;
const UNFINISHED = /\x1b\x1b?(?:(?:\[\[?|O)[0-?]*[ -/]*)?$/y;
/** How long a lone ESC may be the start of a sequence, and how long a begun one may pause. */
const ESCAPE_MS = 200;
const SEQUENCE_MS = 2000;

const NAMES: Record<string, string> = {
  "\r": "Enter",
  "\t": "Tab",
  "\b": "Backspace",
  "\x7f": "Backspace",
  "\x1b": "Escape",
};
const SEQUENCES: Record<string, string> = {
  A: "Up",
  B: "Down",
  C: "Right",
  D: "Left",
  F: "End",
  H: "Home",
  Z: "S-Tab",
  "1~": "Home",
  "3~": "Delete",
  "4~": "End",
  "5~": "PageUp",
  "6~": "PageDown",
  "7~": "Home",
  "8~": "End",
  "13u": "Enter",
};

function nameOf(character: string): string {
  const code = character.charCodeAt(0);
  return NAMES[character] ??
    (code < 32 ? `C-${String.fromCharCode(code + 64).toLowerCase()}` : character);
}

function nameOfSequence([, escape, parameters, final]: RegExpExecArray): string | undefined {
  const [number, modifiers = "1"] = parameters.split(";");
  const name = SEQUENCES[final] ?? SEQUENCES[number + final];
  const held = Number(modifiers) - 1;
  return name && (held & 4 ? "C-" : "") + (held & 2 || escape ? "M-" : "") + name;
}

/** Turns terminal input, split anywhere, into keys. Unknown escape sequences are dropped. */
export class KeyDecoder {
  #onKeys: (keys: Key[]) => void;
  #rest = "";
  #paste: string | undefined;
  #afterReturn = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** `onKeys` gets the keys that arrived together. */
  constructor(onKeys: (keys: Key[]) => void) {
    this.#onKeys = onKeys;
  }

  /** Takes the next piece of input. */
  push(text: string): void {
    // Ctrl-C is the way out of a paste whose end mark was lost.
    if (text === "\x03") this.reset();
    // A person's Ctrl-J comes alone. Lines typed before raw mode began, or sent by a program,
    // come with their text and end in LF.
    const linesEndInLf = text.length > 1 && !text.includes("\r");
    clearTimeout(this.#timer);
    const input = this.#rest + text;
    const keys: Key[] = [];
    let at = 0;
    const match = (pattern: RegExp) => {
      pattern.lastIndex = at;
      return pattern.exec(input);
    };
    const take = (length: number, name?: string, text = "") => {
      this.#afterReturn = length === 1 && input[at] === "\r";
      at += length;
      if (name) keys.push({ name, text });
    };
    while (at < input.length) {
      let found;
      if (this.#paste !== undefined) {
        const end = input.indexOf(PASTE_END, at);
        const until = end < 0 ? Math.max(at, input.length - PASTE_END.length) : end;
        this.#paste += input.slice(at, until);
        at = until;
        if (end < 0) break;
        take(PASTE_END.length, "paste", this.#paste.replace(/\r\n?/g, "\n"));
        this.#paste = undefined;
      } else if (input.startsWith(PASTE_START, at)) {
        take(PASTE_START.length);
        this.#paste = "";
      } else if ((found = match(TEXT))) take(found[0].length, "text", found[0]);
      else if (input[at] === "\n") {
        take(1, this.#afterReturn ? undefined : linesEndInLf ? "Enter" : "C-j");
      } else if (input[at] !== "\x1b") take(1, nameOf(input[at]));
      else if ((found = match(SEQUENCE))) take(found[0].length, nameOfSequence(found));
      else if ((found = match(UNFINISHED))) {
        this.#timer = setTimeout(() => this.#giveUp(), found[0][1] ? SEQUENCE_MS : ESCAPE_MS);
        break;
      } else if (input[at + 1] === "\x1b" || input[at + 1] === "\x03") take(1, "Escape");
      else {
        const character = String.fromCodePoint(input.codePointAt(at + 1)!);
        take(1 + character.length, `M-${nameOf(character)}`);
      }
    }
    this.#rest = input.slice(at);
    if (keys.length) this.#onKeys(keys);
  }

  /** Forgets unfinished input and stops waiting for its end. */
  reset(): void {
    clearTimeout(this.#timer);
    this.#rest = "";
    this.#paste = undefined;
  }

  #giveUp(): void {
    const escape = this.#rest.endsWith("\x1b");
    this.#rest = "";
    if (escape) this.#onKeys([{ name: "Escape", text: "" }]);
  }
}
