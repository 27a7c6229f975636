/** Who may use the page. It can run code in production, so each check stands by itself. */
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";

/** Any port, since `ssh -L` may change it. Another name may be a stranger's that points here. */
const OWN_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/;

/** Whether the request names this machine, and comes from no other page. */
export function isOwn({ host = "", origin }: IncomingHttpHeaders, needsOrigin: boolean): boolean {
  return OWN_HOST.test(host) && (origin === undefined ? !needsOrigin : origin === `http://${host}`);
}

export function isSecret(given: string | null, secret: string): boolean {
  const digest = (text: string) => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(given ?? ""), digest(secret));
}

/** xterm.js writes style elements. With no other host to load from, they can leak nothing. */
export function protectiveHeaders(host: string): Record<string, string> {
  return {
    "Content-Security-Policy": [
      "default-src 'none'",
      "script-src 'self'",
      "style-src 'self' 'unsafe-inline'",
      "img-src 'self' data:",
      `connect-src ws://${host}`,
      "base-uri 'none'",
      "form-action 'none'",
      "frame-ancestors 'none'",
    ].join("; "),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
  };
}
