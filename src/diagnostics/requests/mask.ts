/** Hides the credentials in URLs and headers, before anything can show or test them. */
import type { HeaderList } from "../../runtime/http/fields.ts";

const MASK = "***";
const LONGEST = 2000, MOST_HEADERS = 100;
const SECRET_NAME = new RegExp(
  "token|secret|pass|pwd|auth(?!or(?!i[sz]))|cookie|credential|sess|signature|jwt|bearer|csrf|" +
    "xsrf|hmac|assertion|saml|ticket|verifier|key(?!word)|(^|[^a-z])(sig|sid|code|otp|pin|pw)($|[^a-z])",
  "i",
);
/** A JSON Web Token, or a scheme of `Authorization`, whatever name it goes by. */
const SECRET_VALUE = /\beyJ[\w-]{8,}\.|^(bearer|basic)[ +]/i;
/** In a path: what follows a telling segment, a `;jsessionid=`, a JWT, a chat bot's or hook's key. */
const SECRET_SEGMENT =
  /(?<=\/[\w-]{0,20}(?:token|secret|password|reset|key)s?\/)[^/]{16,}|(?<=;\w{0,20}=)[^/;]+|\beyJ[\w-]{8,}\.[\w.-]*|(?<=\/bot\d{1,20}:)[^/]+|(?<=\/(?:services\/T\w{1,20}\/B\w{1,20}|webhooks\/\d{1,20})\/)[^/]{16,}/gi;

const decoded = (text: string) =>
  text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

/** A value may be a URL or JSON with credentials of its own. */
function holdsSecret(value: string): boolean {
  return SECRET_VALUE.test(value) || /\/\/[^/@]*@/.test(value) ||
    value.split(/[=:]/).slice(0, -1).some((part) => SECRET_NAME.test(part.split(/[?&,/]/).at(-1)!));
}

/** Tells further names whose values are to be masked. */
export type AlsoSecret = (name: string) => boolean;

function maskQuery(query: string, hides?: AlsoSecret): string {
  return query.replace(/[^?&#]+/g, (pair) => {
    const at = pair.indexOf("=") + 1;
    const secret = SECRET_NAME.test(decoded(pair.slice(0, at))) ||
      holdsSecret(decoded(pair.slice(at))) || at > 0 && hides?.(decoded(pair.slice(0, at - 1)));
    return secret ? pair.slice(0, at) + MASK : pair;
  });
}

export function maskPath(path: string): string {
  return path.slice(0, LONGEST).replace(SECRET_SEGMENT, MASK);
}

/** The origin has no user or password, and is empty for a bare path. Nothing else is masked. */
export function splitUrl(url: string): { origin: string; path: string; query: string } {
  const [, scheme = "", host = "", path, query] =
    /^(?:(\w+:\/\/)(?:[^/?#]*@)?([^/?#]*))?([^?#]*)(.*)/s.exec(url)!;
  return { origin: scheme + host, path: path || "/", query };
}

export function maskUrl(url: string, hides?: AlsoSecret): string {
  const { origin, path, query } = splitUrl(url);
  return origin + maskPath(path) + maskQuery(query.slice(0, LONGEST), hides);
}

/** By their names in lower case. */
export function maskHeaders(headers: HeaderList, hides?: AlsoSecret): Record<string, string> {
  const masked: Record<string, string> = Object.create(null);
  for (const [given, whole] of headers.slice(0, MOST_HEADERS)) {
    const name = given.toLowerCase(), value = whole.slice(0, LONGEST);
    const shown = SECRET_NAME.test(name) || hides?.(name)
      ? MASK
      : /^(\w+:\/)?\//.test(value)
      ? maskUrl(whole, hides)
      : holdsSecret(value)
      ? MASK
      : value;
    masked[name] = name in masked && shown !== MASK ? `${masked[name]}, ${shown}` : shown;
  }
  return masked;
}
