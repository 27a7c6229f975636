/** What `pryem run` has a program load first. */
import { logTo } from "../../text/log.ts";
import { dirname, pathOfUrl } from "../../runtime/paths.ts";
import { enforcer, permitted, variable } from "../../runtime/permissions.ts";
import { mainScript } from "../../runtime/program.ts";
import { preload } from "../../server/preload.ts";
import { grants } from "./grants.ts";

/** These only start the program that is meant, which inherits the preload. */
const PACKAGE_MANAGER = /(^|\/)(npm|npx|pnpm|pnpx|yarn|corepack)(-cli|-[\d.]+)?(\.[cm]?js)?$/;
/** So do these. A program may have such a name too, so they count only where they are installed. */
const RUNNERS =
  "tsx|nodemon|ts-node-dev|tsnd|cross-env|cross-env-shell|dotenv|dotenv-cli|dotenvx|" +
  "env-cmd|concurrently|npm-run-all2?|run-[sp]|nest|@nestjs/cli|pm2|pm2-runtime|pm2-dev";
const RUNNER = new RegExp(`/node_modules/(${RUNNERS})/|/\\.?bin/(${RUNNERS})$`);

const script = mainScript().replaceAll("\\", "/");

/** This file is in PRYEMHOME/server/VERSION, which tells the folder where no variable may be read. */
const home = dirname(dirname(dirname(pathOfUrl(import.meta.url))));
// Node's flags are named by the server itself.
const needsFile = enforcer === "Deno" && !variable("PRYEMTOKEN") &&
  !permitted({ name: "read", path: home });

if (needsFile || !permitted({ name: "env", variable: "PRYEMTOKEN" })) {
  const lacking = grants(home, variable("PRYEMHOST")).filter(([wanted]) => !permitted(wanted));
  const flags = lacking.map(([, flag]) => flag).join(" ");
  logTo()("warn", `No console: Deno needs more permissions. Add: ${flags}`);
} else if (!PACKAGE_MANAGER.test(script) && !RUNNER.test(script)) preload();
