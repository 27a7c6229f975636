import { runtime } from "./runtime.ts";

/** What sandboxed code can still do to the machine. Nothing, where the sandbox is a boundary. */
export const sandboxGap: string | undefined = {
  deno: undefined,
  bun: "on Bun, sandboxed code can use files, the network and other programs",
  node: "on Node, sandboxed code can use the network and get round the permission model",
}[runtime];
