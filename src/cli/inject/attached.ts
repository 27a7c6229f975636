/** What `pryem attach` loads into a running process. */
import { after } from "../../runtime/timers.ts";
import { serveAt } from "../../server/serve.ts";

/** How long the server waits for its one session. */
const PATIENCE = 30_000;

export interface AttachOptions {
  user: string;
  password: string;
  audit?: string;
}

/** Serves one session to the holder of a password made for it, and gives the URL. */
export async function attach({ user, password, audit }: AttachOptions): Promise<string> {
  const server = await serveAt({
    ...{ host: "127.0.0.1", port: 0, broker: false, audit },
    auth: { [user]: password },
    hooks: { beforeSession: () => cancel(), afterSession: () => void server.close() },
  });
  if (!server.url) throw new Error("PRYEMOFF is set in that process.");
  const cancel = after(PATIENCE, () => void server.close());
  return server.unref().url;
}
