/** Serves the page and its socket, on loopback only. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { WebSocketServer } from "unshimmed-ws";
import { messageOf, UsageError } from "../errors.ts";
import { LOOPBACK } from "../settings.ts";
import { type Assets, CLOSE_REFUSED, SECRET_PARAMETER, SOCKET_PATH } from "./api.ts";
import { isOwn, isSecret, protectiveHeaders } from "./guards.ts";
import { type Backend, type PageSocket, servePage } from "./socket.ts";

const MAX_MESSAGE = 4 * 2 ** 20;
const TEXT = { "Content-Type": "text/plain; charset=utf-8" };

function addressOf({ url = "" }: IncomingMessage): { path: string; query: URLSearchParams } {
  const [path, query] = url.split("?");
  return { path, query: new URLSearchParams(query) };
}

/** The `url` holds the secret. */
export async function serveWeb(
  port: number,
  assets: Assets,
  backend: Backend,
): Promise<{ url: string; close(): void }> {
  const secret = randomBytes(24).toString("hex");
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE });
  const server = createServer((request, response) => {
    if (!isOwn(request.headers, false)) {
      return response.writeHead(403, TEXT).end(`Open the address that "pryem web" printed.\n`);
    }
    const headers = protectiveHeaders(request.headers.host!), { path } = addressOf(request);
    const name = path === "/" ? "/index.html" : path;
    if (request.method !== "GET" && request.method !== "HEAD") {
      response.writeHead(405, { ...headers, Allow: "GET, HEAD" }).end();
    } else if (Object.hasOwn(assets, name)) {
      response.writeHead(200, { ...headers, "Content-Type": assets[name].type }).end(
        assets[name].body,
      );
    } else response.writeHead(404, { ...headers, ...TEXT }).end("There is no such page. Try /.\n");
  });
  server.on("upgrade", (request, connection, head) => {
    const { path, query } = addressOf(request);
    connection.on("error", () => {});
    if (path !== SOCKET_PATH || !isOwn(request.headers, true)) {
      return connection.end(
        "HTTP/1.1 403 Forbidden\r\nConnection: close\r\nContent-Length: 0\r\n\r\n",
      );
    }
    sockets.handleUpgrade(request, connection, head, (socket: PageSocket) => {
      socket.on("error", () => socket.terminate());
      // A browser tells a page nothing of a refused upgrade, so the refusal comes after it.
      if (isSecret(query.get(SECRET_PARAMETER), secret)) servePage(socket, backend);
      else socket.close(CLOSE_REFUSED);
    });
  });
  await once(server.listen(port, LOOPBACK), "listening").catch((error) => {
    const why = error.code === "EADDRINUSE" ? "it is in use" : messageOf(error);
    throw new UsageError(`Cannot listen on port ${port}: ${why}. Choose another with --port.`);
  });
  return {
    url: `http://${LOOPBACK}:${
      (server.address() as AddressInfo).port
    }/?${SECRET_PARAMETER}=${secret}`,
    close() {
      for (const socket of sockets.clients) socket.terminate();
      server.close();
    },
  };
}
