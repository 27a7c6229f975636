import { wrong } from "../../settings.ts";

/** The option `origins`, each spelt as a browser sends it. */
export function parseOrigins(given: unknown = []): string[] {
  const example = `such as "https://ops.example.com"`;
  if (!Array.isArray(given)) throw wrong(`The option "origins"`, given, `a list of origins`);
  return given.map((each) => {
    const url = typeof each === "string" && URL.canParse(each) ? new URL(each) : undefined;
    if (url && url.href === `${url.origin}/` && !url.host.includes("*")) return url.origin;
    throw wrong(`Each of "origins"`, each, `a scheme and a host, ${example}`);
  });
}
