/** `pryem audit`. */
import { AUDIT_VERSION, type AuditRecord } from "../../server/audit/format.ts";
import { UsageError } from "../../errors.ts";
import { jsonLine, oneLine } from "../../text/safe.ts";
import { linesOf } from "../log_lines.ts";
import { showSession } from "../views/audit.ts";
import { write } from "../terminal/io.ts";

interface AuditFlags {
  user?: string;
  since?: number;
  until?: number;
  json?: boolean;
}

function parse(line: string): AuditRecord | undefined {
  try {
    const record = JSON.parse(line);
    const whole = typeof record.v === "number" && !Number.isNaN(Date.parse(record.time)) &&
      ["time", "event", "user"].every((name) => typeof record[name] === "string");
    return whole ? record : undefined;
  } catch {
    return undefined;
  }
}

/** Holds only the sessions that are open at the line being read, so any size of file will do. */
export async function auditCommand(file: string, flags: AuditFlags): Promise<number> {
  const { user, since = -Infinity, until = Infinity, json } = flags;
  const open = new Map<unknown, AuditRecord[]>();
  const damaged: number[] = [];
  let number = 0, read = 0, shown = 0, newer = 0, guessed = 0;
  const show = (records: AuditRecord[]) =>
    write("stdout", (shown++ ? "\n" : "") + showSession(records, until < Infinity));
  let cut: string | undefined;
  for await (const { line, legacy } of linesOf(file, (why) => cut = why)) {
    number++;
    if (!line.trim()) continue;
    const record = parse(line.trim());
    if (!record) {
      damaged.push(number);
      continue;
    }
    read++;
    if (legacy) guessed ||= number;
    if (record.v > AUDIT_VERSION) newer = record.v;
    const time = Date.parse(record.time);
    if ((user !== undefined && record.user !== user) || time < since || time > until) continue;
    if (json) await write("stdout", jsonLine(JSON.stringify(record)));
    else if (record.session === undefined) await show([record]);
    else {
      const records = open.get(record.session) ?? [];
      records.push(record);
      open.set(record.session, records);
      if (record.event !== "logout") continue;
      open.delete(record.session);
      await show(records);
    }
  }
  for (const records of open.values()) await show(records);
  if (cut) {
    throw new UsageError(
      `${oneLine(file)} is gzipped, and cut short or damaged (${cut}). Records may be missing.`,
    );
  }
  if (!read && damaged.length > 1) {
    throw new UsageError(`${oneLine(file)} is not a pryem audit log.`);
  }
  const lines = `${damaged.slice(0, 10).join(", ")}${damaged.length > 10 ? ", …" : ""}`;
  const notes = [
    damaged.length === 1 && `Line ${lines} is torn or damaged, and was skipped.`,
    damaged.length > 1 &&
    `${damaged.length} lines are torn or damaged, and were skipped: ${lines}.`,
    guessed &&
    `Line ${guessed} is not UTF-8. Such lines are read as Windows-1252 where that fits, so some characters may be wrong.`,
    newer && `Some records have version ${newer}. Upgrade pryem to see all that they hold.`,
    !shown && !json && (read ? "No record matches." : "The log has no records."),
  ];
  await write("stderr", notes.map((note) => note ? `${note}\n` : "").join(""));
  return 0;
}
