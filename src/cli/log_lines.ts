/** Reads a log line by line, however it was saved: gzipped, as UTF-16, or as Windows-1252. */
import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import process from "node:process";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { messageOf, UsageError } from "../errors.ts";
import { encodingOf, oneLine } from "../text/safe.ts";

type Chunks = AsyncIterable<Buffer>;

/** `legacy` is whether it was not valid UTF-8, so that some of its characters are a guess. */
interface LogLine {
  line: string;
  legacy?: boolean;
}

/** By the bytes that they start with. */
const UNREAD = { "28b52ffd": "zstd", fd377a58: "xz", "425a68": "bzip2", "504b0304": "zip" };

/** The first bytes, which a pipe may give one at a time, and then everything from the start. */
async function peek(chunks: Chunks): Promise<[head: Buffer, all: Chunks]> {
  const rest = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 4) {
    const { done, value } = await rest.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* all(): Chunks {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return [head, all()];
}

async function unpacked(chunks: Chunks): Promise<[head: Buffer, all: Chunks]> {
  const [head, all] = await peek(chunks), magic = head.toString("hex", 0, 4);
  // A failure also reaches whoever reads the last stream.
  if (magic.startsWith("1f8b")) return await peek(pipeline(all, createGunzip(), () => {}));
  const format = Object.entries(UNREAD).find(([start]) => magic.startsWith(start))?.[1];
  if (format) throw new Error(`it is compressed with ${format}. Unpack it first.`);
  return [head, all];
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** Each line is judged alone, since a server goes on adding UTF-8 to a log that an editor saved. */
function fromBytes(latin1: string): LogLine {
  const bytes = Buffer.from(latin1, "latin1");
  try {
    return { line: utf8.decode(bytes) };
  } catch {
    // UTF-8 with a stray byte in it still has other characters beyond ASCII.
    const line = bytes.toString();
    if (/[\x80-\ufffc]/.test(line)) return { line, legacy: true };
    // Without `stream`, some versions of Node read this as Latin-1.
    return { line: new TextDecoder("windows-1252").decode(bytes, { stream: true }), legacy: true };
  }
}

/** `-` is stdin. Where gzipped data is damaged, the lines end there and `onCut` is told why. */
export async function* linesOf(
  file: string,
  onCut: (why: string) => void,
): AsyncGenerator<LogLine> {
  try {
    const [head, chunks] = await unpacked(file === "-" ? process.stdin : createReadStream(file));
    const encoding = encodingOf(head);
    const wide = encoding === "utf-8" ? undefined : new TextDecoder(encoding);
    const finish = wide ? (line: string) => ({ line }) : fromBytes;
    let rest = "", afterReturn = false;
    for await (const chunk of chunks) {
      const text = wide ? wide.decode(chunk, { stream: true }) : chunk.toString("latin1");
      const lines = text.slice(afterReturn && text[0] === "\n" ? 1 : 0).split(/\r\n?|\n/);
      afterReturn = text.endsWith("\r");
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      yield* lines.map(finish);
    }
    yield finish(rest);
  } catch (error) {
    const { code } = error as { code?: string };
    if (code?.startsWith("Z_")) return onCut(messageOf(error));
    const why = code === "ENOENT" ? "there is no such file." : messageOf(error);
    throw new UsageError(`Cannot read ${oneLine(file)}: ${why}`);
  }
}
