import { Decoration } from "./decoration.ts";
import { Resources } from "./resources.ts";

/** What lowered syntax calls, as `$pryem.lowered.NAME`. */
export const LOWERED = {
  decoration: (): Decoration => new Decoration(),
  resources: (): Resources => new Resources(),
};
