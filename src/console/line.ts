/** What one input at the prompt is. Server and client read a line by the same rules. */
export type Line =
  | { kind: "code"; code: string }
  | { kind: "command"; name: string; rest: string }
  | { kind: "shell"; command: string }
  | { kind: "chat"; text: string; everyone: boolean };

/** After a command's name, these make the input code, as in `ls = 1` or `ls + 1`. */
const OPERATOR =
  /^(?:=|[-+*/%&|^<>!?]{1,3}=|&&|\|\||\?\?|\?\.|[-+*/%&|<>,?]\s|(?:in|instanceof)\s|\.[\w$#]+\()/;

/** `.5`, `...rest` and a pasted `.map(…)` or `.a.b(…)` are code. */
const DOT_CODE = /^\.(?:\d|\.\.|[\w$#]+(?:\??\.[\w$#]+)*(?:<[^>]*>)?[(`[])/;

export function readLine(input: string, isCommand: (name: string, rest: string) => boolean): Line {
  // A space in place of the semicolon keeps positions, and keeps `;{ a: 1 }` an object.
  if (input.startsWith(";")) return { kind: "code", code: ` ${input.slice(1)}` };
  if (input.startsWith("^")) {
    const everyone = input.startsWith("^^");
    return { kind: "chat", text: input.slice(everyone ? 2 : 1).trim(), everyone };
  }
  if (input.startsWith(".") && !DOT_CODE.test(input)) {
    return { kind: "shell", command: input.slice(1).trim() };
  }
  const [, name, rest = ""] = /^\s*(\S+)(?:\s+(.*))?$/s.exec(input.trimEnd()) ?? [];
  if (name && isCommand(name, rest) && !OPERATOR.test(rest)) return { kind: "command", name, rest };
  return { kind: "code", code: input };
}
