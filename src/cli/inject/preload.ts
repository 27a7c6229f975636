/** What `pryem run` has a program load first. */
import { resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { logTo } from "../../text/log.ts";
import { permitted, variable } from "../../runtime/permissions.ts";
import { preload } from "../../server/preload.ts";
import { grants } from "./grants.ts";

/** These only start the program that is meant, which inherits the preload. */
const LAUNCHER = /(^|[\\/])(npm|npx|pnpm|pnpx|yarn|corepack)(-cli)?(\.c?js)?$/;

/** This file is in PRYEMHOME/server/VERSION, which tells the folder where no variable may be read. */
const home = resolve(fileURLToPath(new URL("../..", import.meta.url)));
const needsFile = !variable("PRYEMTOKEN") && !permitted({ name: "read", path: home });

if (needsFile || !permitted({ name: "env", variable: "PRYEMTOKEN" })) {
  const lacking = grants(home, variable("PRYEMHOST")).filter(([wanted]) => !permitted(wanted));
  const flags = lacking.map(([, flag]) => flag).join(" ");
  logTo()("warn", `No console: Deno needs more permissions. Add: ${flags}`);
} else if (!LAUNCHER.test(process.argv[1] ?? "")) preload();
