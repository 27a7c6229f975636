import { openPromptly } from "../../client/connect.ts";
import type { Connection } from "../../client/session.ts";
import type { ConsoleInput } from "../api.ts";
import { type Call, wholeNumber } from "./call.ts";

const MOST_CELLS = 2000;

/** The page's terminal emulator. */
export interface PageTerminal {
  size: { columns: number; rows: number };
  write(text: string): void;
  drained(): Promise<void>;
  /** Begins with what was typed while connecting. */
  listen(events: { data(text: string): void; resize(): void; end(): void }): void;
}

/** The command line's session, which closes the connection and gives an exit status. */
export type Interact = (session: Connection, terminal: PageTerminal) => Promise<number>;

function sizeOf({ columns, rows }: { columns?: unknown; rows?: unknown }) {
  return {
    columns: wholeNumber("columns", columns, MOST_CELLS),
    rows: wholeNumber("rows", rows, MOST_CELLS),
  };
}

export async function runConsole(
  call: Call<"console">,
  interact: Interact,
): Promise<{ status: number }> {
  const { params, fleet, options, options: { signal }, emit, drained } = call;
  const early: ConsoleInput[] = [];
  call.onInput = (input) => early.push("keys" in input ? input : sizeOf(input));
  const terminal: PageTerminal = {
    size: sizeOf(params),
    write: (output) => output && emit({ output }),
    drained,
    listen({ data, resize, end }) {
      call.onInput = (input) => {
        if ("keys" in input) return data(String(input.keys));
        terminal.size = sizeOf(input);
        resize();
      };
      for (const input of early.splice(0)) call.onInput(input);
      const hangUp = () => {
        end();
        void session.close();
      };
      if (signal.aborted) hangUp();
      else signal.addEventListener("abort", hangUp);
    },
  };
  const session = await openPromptly(await fleet.find(params.server), options);
  const status = await interact(session, terminal);
  signal.throwIfAborted();
  return { status };
}
