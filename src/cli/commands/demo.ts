import { connectCommand } from "./connect.ts";
import type { Flags } from "../program/flags.ts";
import { startDemo } from "../demo/service.ts";

/** `pryem demo`. */
export async function demoCommand(flags: Flags): Promise<number> {
  const demo = await startDemo();
  try {
    const hints = (flags.sandbox ? demo.sandboxHints : demo.hints).map((hint) => `  ${hint}\n`)
      .join("");
    const preface =
      `A small shop is serving ${demo.httpUrl} under its own traffic. Try:\n${hints}\n`;
    return await connectCommand(demo.url, flags, preface);
  } finally {
    await demo.close();
  }
}
