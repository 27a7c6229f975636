/** Audit records as a session that a person can read. */
import type { AuditRecord } from "../../server/audit/format.ts";
import { clock } from "../../text/layout.ts";
import { duration, oneLine } from "../../text/safe.ts";

/** Whatever a field holds, it stays text on one line. */
function safe(value: unknown): string {
  return oneLine(typeof value === "string" ? value : JSON.stringify(value) ?? "");
}

function heading(first: AuditRecord): string {
  const { event, method, key, certificate, tls, role, reason, skipped } = first;
  const how = [method, key, certificate && `certificate ${safe(certificate)}`, tls && "TLS"].filter(
    Boolean,
  );
  return `${clock(new Date(first.time))}  ${event === "refused" ? "REFUSED " : ""}` +
    `${safe(first.user)} from ${safe(first.address)} on ${safe(first.server)}` +
    (how.length ? ` (${how.map(safe).join(", ")})` : "") +
    (role ? ` as ${safe(role)}` : "") +
    (skipped ? `, after ${safe(skipped)} refusals that were not recorded` : "") +
    (reason ? `\n  reason: ${safe(reason)}` : "");
}

function outcome({ ok, code, message, status, ms }: AuditRecord): string {
  const what = !ok
    ? `${safe(code)}: ${safe(message)}`
    : status === undefined
    ? "ok"
    : `exit status ${safe(status)}`;
  return `${what} (${duration(Number(ms))})`;
}

/** `partial` is whether a filter may have hidden the session's end. */
export function showSession(records: AuditRecord[], partial: boolean): string {
  const lines = [heading(records[0])];
  /** For each request, the line that its outcome goes on. */
  const awaited = new Map<unknown, number>();
  const INDENT = " ".repeat(13);
  for (const record of records) {
    const { event, request } = record;
    const time = `  ${clock(new Date(record.time)).slice(11)}`;
    if (event === "login" || event === "refused") continue;
    if (event === "logout") lines.push(`${time}  left after ${duration(Number(record.ms))}`);
    else if (event === "outcome") {
      lines[awaited.get(request) ?? lines.length] = `${INDENT}  ${outcome(record)}`;
      awaited.delete(request);
    } else {
      const mark = event === "stdin"
        ? "<"
        : event === "input" || event === "shell"
        ? ">"
        : safe(event);
      const text = String(record.text ?? "").replace(/\n$/, "").split(/\r?\n/).map(safe);
      lines.push(
        `${time}  ${record.sandbox ? "sandbox" : ""}${mark} ${text.join(`\n${INDENT}| `)}`,
      );
      if (mark === ">") awaited.set(request, lines.push(`${INDENT}  no outcome recorded`) - 1);
    }
  }
  const open = !partial && !["logout", "refused"].includes(records.at(-1)!.event);
  if (open) lines.push(`${INDENT}no logout recorded`);
  return `${lines.join("\n")}\n`;
}
