const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}", "${": "}", "/*": "*/" };
const IN_TEMPLATE = /\\.?|`|\$\{|[^\\`$]+|./sy;
const IN_COMMENT = /\*\/|[^*]+|./sy;
const IN_CODE = /\s+|\/\/.*|\/\*|"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?|[\w$]+|\+\+|--|[^]/y;
const REGEX = /\/(?![/*])(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\[\n])+\//y;
const BEFORE_REGEX = /^(?:[-+*%&|^<>=!~?:;,([{]|\$\{|return|typeof|case|)$/;

/**
 * Follows brackets, templates and comments a line at a time. The parser cannot resume, so asking it
 * after every line of a long literal takes quadratic time. This guess says when to ask.
 */
export class Nesting {
  readonly #closers: string[] = [];
  #last = "";

  /** Whether the code so far seems to be inside something, or to end in an operator. */
  get open(): boolean {
    return this.#closers.length > 0 || /^[-+*&|?:,=]$/.test(this.#last);
  }

  /** Whether the code so far seems to end in a name, a literal or a call. */
  get afterValue(): boolean {
    return /[\w$"'`)\]]$/.test(this.#last);
  }

  add(line: string): void {
    for (let at = 0; at < line.length;) {
      const match = (pattern: RegExp) => {
        pattern.lastIndex = at;
        return pattern.exec(line)?.[0];
      };
      const closer = this.#closers.at(-1);
      const quoted = closer === "`" ? IN_TEMPLATE : closer === "*/" ? IN_COMMENT : undefined;
      const token = (!quoted && BEFORE_REGEX.test(this.#last) && match(REGEX)) ||
        match(quoted ?? IN_CODE)!;
      at += token.length;
      if (token === closer) this.#closers.pop();
      else if (quoted && (token !== "${" || closer !== "`")) continue;
      else if (token === "`") this.#closers.push(token);
      else if (Object.hasOwn(CLOSERS, token)) this.#closers.push(CLOSERS[token]);
      // A bracket of the wrong kind is a slip, which must not swallow all that follows.
      else if (/^[)\]}]$/.test(token)) this.#closers.pop();
      if (!/^(?:\s|\/[/*]|\*\/)/.test(token)) this.#last = token;
    }
  }
}
