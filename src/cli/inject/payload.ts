/** Puts the server's code where another process can load it. */
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pryemHome } from "../../auth/home.ts";
import { messageOf, UsageError } from "../../errors.ts";

/** Gives the texts of the files, by name. */
export type Payload = () => Promise<Record<string, string>>;

/** Gives the folder. It stays, because a process loads the files as it needs them. */
export async function unpack(payload: Payload): Promise<string> {
  const files = {
    ...await payload(),
    "package.json": `{ "type": "module" }\n`,
    // Node's inspector can require, but not import.
    "load.cjs": `module.exports = () => import("./attached.js");\n`,
  };
  const version = createHash("sha256").update(JSON.stringify(files)).digest("hex").slice(0, 16);
  let draft;
  try {
    const parent = join(pryemHome(), "server"), folder = join(parent, version);
    if (existsSync(folder)) return folder;
    mkdirSync(parent, { recursive: true, mode: 0o700 });
    draft = mkdtempSync(`${folder}-`);
    for (const [name, text] of Object.entries(files)) writeFileSync(join(draft, name), text);
    try {
      renameSync(draft, folder);
    } catch (error) {
      // Another pryem may have been quicker.
      if (!existsSync(folder)) throw error;
    }
    return folder;
  } catch (error) {
    throw new UsageError(
      `Cannot unpack the server: ${
        messageOf(error)
      }. Set PRYEMHOME to a folder that you can write.`,
    );
  } finally {
    if (draft) rmSync(draft, { recursive: true, force: true });
  }
}
