// The licences of the packages that a build holds copies of.
import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { ROOT } from "./mod.js";

/** The terms that every MIT licence shares, from pryem's own. */
const MIT = /Permission is hereby[^]*/.exec(readFileSync(join(ROOT, "LICENSE"), "utf8"))[0].trim();

function noticeOf(folder) {
  const read = (name) => readFileSync(join(folder, name), "utf8").trim();
  const named = (pattern) => readdirSync(folder).sort().filter((file) => pattern.test(file));
  const { name, version, license } = JSON.parse(read("package.json"));
  const text = named(/^(licen[cs]e|copying|notice)/i).map(read).join("\n\n") ||
    /^#+ Licen[cs]e\s+([^#]*Copyright[^#]*)/im.exec(named(/^readme/i).map(read).join())?.[1] ||
    license === "MIT" && `Copyright (c) the authors of ${name}\n\n${MIT}`;
  if (!text) throw new Error(`${name} is bundled, but the text of its licence cannot be found.`);
  return `## ${name} ${version}${license ? ` (${license})` : ""}\n\n${text.trim()}\n`;
}

/** The text that names each package in esbuild's `metafiles`, with its licence. */
export function licences(...metafiles) {
  const folders = metafiles.flatMap(({ inputs }) => Object.keys(inputs))
    .flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  const notices = [...new Set(folders)].map((folder) => noticeOf(resolve(ROOT, folder)));
  return ["# Packages bundled in pryem\n", ...[...new Set(notices)].sort()].join("\n");
}
