import { needInspector } from "../../diagnostics/inside.ts";
import type { Watch } from "./options.ts";

export const watchErrors: Watch = () => {
  needInspector("watch");
  return Promise.reject(new Error("This watch is not built yet."));
};
