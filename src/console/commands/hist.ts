import { clientSide } from "../client_side.ts";
import type { Builtin } from "../command.ts";

export const hist: Builtin = clientSide({
  name: "hist",
  observers: true,
  summary: "List your latest inputs, or run some again.",
  help: "A replay stops at the first failure, and leaves out hist, edit and exit.",
  flags: {
    grep: { short: "g", value: "PATTERN", summary: "List every input that matches." },
    replay: { short: "r", value: "RANGE", summary: "Run input N again, or inputs N..M." },
    all: { short: "a", summary: "List the whole history." },
  },
});
