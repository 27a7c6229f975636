import type { Watch } from "./options.ts";

export const watchRequests: Watch = () => Promise.reject(new Error("Not written yet."));
