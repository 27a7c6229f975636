import { clientSide } from "../client_side.ts";
import type { Builtin } from "../command.ts";

export const exit: Builtin = clientSide({
  name: "exit",
  observers: true,
  summary: "End this session, as Ctrl-D does. The service goes on.",
});
