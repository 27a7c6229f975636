// The built-in modules that a server needs, and a listener: what pryem's own code comes on top of.
import "node:fs";
import { createServer } from "node:net";
import "node:os";
import "node:path";
import "node:process";

export function serve() {
  const server = createServer();
  return new Promise((resolve) => server.listen(0, "127.0.0.1", () => resolve(server)));
}
