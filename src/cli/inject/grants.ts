import type { permitted } from "../../runtime/permissions.ts";

type Grant = [wanted: Parameters<typeof permitted>[0], flag: string];

const quoted = (text: string) =>
  /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;

/** All that Deno must allow a server which pryem brings, each with its flag as a shell takes it. */
export function grants(folder: string, host = "127.0.0.1"): Grant[] {
  const scope = host.includes(":") && !host.startsWith("[") ? `[${host}]` : host;
  return [
    [{ name: "net", host: `${scope}:0` }, `--allow-net=${quoted(scope)}`],
    [{ name: "env", variable: "PRYEMTOKEN" }, "--allow-env='PRYEM*'"],
    [{ name: "read", path: folder }, `--allow-read=${quoted(folder)}`],
  ];
}
