import { once } from "node:events";
import process from "node:process";
import { recalling } from "../../client/asking.ts";
import { messageOf, PryemError } from "../../errors.ts";
import { VERSION } from "../../version.ts";
import type { Assets } from "../../web/api.ts";
import { Fleet } from "../../web/fleet.ts";
import { openBrowser } from "../../web/opener.ts";
import { serveWeb } from "../../web/server.ts";
import { sourceOf } from "../../web/source.ts";
import { checkTarget, connectOptions, type Flags } from "../program/flags.ts";
import { interactOnPage } from "../session/browser.ts";
import { write } from "../terminal/io.ts";

/** `pryem web`. It serves until a signal ends it. */
export async function webCommand(
  target: string | undefined,
  flags: Flags & { open?: boolean },
  assets: () => Promise<Assets>,
): Promise<number> {
  checkTarget(target ?? "", flags);
  const over = new AbortController(), { signal } = over;
  const given = connectOptions(flags);
  // One password serves every server, as in `eval --all`.
  const options = { ...given, ask: recalling(given.ask, "fleet"), stretch: flags.stretch };
  const { source, reach } = sourceOf(target, { ...options, signal });
  try {
    const page = await serveWeb(flags.port ?? 0, await assets(), {
      hello: { version: VERSION, readOnly: flags.readOnly === true, target: source.label },
      fleet: new Fleet(source, signal),
      options: reach,
      interact: (session, terminal) => interactOnPage(session, terminal, flags),
    });
    signal.addEventListener("abort", page.close);
    const ended = Promise.race(
      ["SIGINT", "SIGTERM", "SIGHUP"].map((name) => once(process, name, { signal })),
    );
    await write("stdout", `${page.url}\n`);
    await write(
      "stderr",
      "Keep this address to yourself: it acts with your login. Ctrl-C ends it.\n",
    );
    if (flags.open !== false) {
      openBrowser(page.url, signal).catch((error) =>
        write("stderr", `No browser was opened: ${messageOf(error)}. Open the address yourself.\n`)
      );
    }
    await ended;
    return 0;
  } finally {
    over.abort(new PryemError("interrupted", "Interrupted."));
  }
}
