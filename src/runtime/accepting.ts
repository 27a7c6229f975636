/** Keeps Deno's listeners going through a shortage of file descriptors. */
import type { Server } from "node:net";
import { runtime } from "./runtime.ts";

/** Node's default. */
const BACKLOG = 511;

/**
 * On Deno a `node:net` listener stops for good, and in silence, once an accept has found no descriptor free.
 * This starts a TCP one again, and does nothing to one that works. Absent where there is no such need.
 */
export const resumeAccepting: ((server: Server) => void) | undefined = runtime !== "deno"
  ? undefined
  : (server) => {
    try {
      Reflect.get(server, "_handle")?.listen(BACKLOG);
    } catch {
      // A later Deno, with other internals.
    }
  };
