import { clientSide } from "../client_side.ts";
import type { Builtin } from "../command.ts";

export const edit: Builtin = clientSide({
  name: "edit",
  usage: "[FILE]",
  summary: "Open your last code, or a file of yours, in your editor, then run it.",
  help: "The editor is $VISUAL or $EDITOR. Nothing runs if it fails or leaves the text empty.",
});
