import { clientSide } from "../client_side.ts";
import type { Builtin } from "../command.ts";

export const load: Builtin = clientSide({
  name: "load",
  usage: "FILE",
  summary: "Run a script from your own machine in this session.",
  help: "What it declares stays in the session. The path may be quoted, or start with ~.",
});
