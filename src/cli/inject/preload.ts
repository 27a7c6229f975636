/** What `pryem run` has a program load first. */
import process from "node:process";
import { preload } from "../../server/preload.ts";

/** These only start the program that is meant, which inherits the preload. */
const LAUNCHER = /(^|[\\/])(npm|npx|pnpm|pnpx|yarn|corepack)(-cli)?(\.c?js)?$/;

if (!LAUNCHER.test(process.argv[1] ?? "")) preload();
