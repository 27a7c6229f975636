import type { Token } from "acorn";

/** Whether an input that is valid JavaScript is worth a look at its tokens. */
export function mayHaveTypeArguments(text: string): boolean {
  return /\S<|<\S/.test(text) && /(?<!=)>\s*[(`\n]/.test(text);
}

/** What cannot stand between `<` and `>` outside brackets, if they hold types. */
const NO_TYPE = /^(;|&&|\|\||\?\?|_?=|==.*|\+\+\/--|[*/%^]|if|for|while|return|const|var)$/;

/** Whether what JavaScript reads as comparisons has the shape of `f<T>(…)`, with no spaced `<`. */
export function hasTypeArguments(text: string, tokens: Token[]): boolean {
  // For each open bracket, whether a `<` in it waits for its `>`.
  const waiting = [false];
  return tokens.some(({ type: { label, binop }, start, end }: Operator, at) => {
    const last = waiting.length - 1, operator = binop ? text.slice(start, end) : "";
    if (/^([([{]|\$\{)$/.test(label)) waiting.push(false);
    else if (/^[)\]}]$/.test(label)) waiting.pop();
    else if (NO_TYPE.test(label)) waiting[last] = false;
    else if (operator === "<") waiting[last] ||= !isSpaced(text, start);
    else if (waiting[last] && /^>+$/.test(operator)) {
      return /[(`]$|\n/.test(text.slice(end, tokens[at + 1].start + 1));
    }
    return false;
  });
}

type Operator = Token & { type: { binop?: number } };

/** Whether the `<` at `offset` has space on both sides, as people write a comparison. */
export function isSpaced(text: string, offset: number): boolean {
  return /^\s<\s$/.test(text.slice(offset - 1, offset + 2));
}
