import { connectCommand } from "../connect.ts";
import type { Flags } from "../flags.ts";
import { write } from "../io.ts";
import { startDemo } from "./service.ts";

/** `pryem demo`. */
export async function demoCommand(flags: Flags): Promise<number> {
  const demo = await startDemo();
  try {
    const hints = (flags.sandbox ? demo.sandboxHints : demo.hints).map((hint) => `  ${hint}\n`)
      .join("");
    await write(
      "stderr",
      `A small shop is serving ${demo.httpUrl} under its own traffic. Try:\n${hints}\n`,
    );
    return await connectCommand(demo.url, flags);
  } finally {
    await demo.close();
  }
}
