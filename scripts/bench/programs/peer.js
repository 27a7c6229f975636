// What a round trip is compared with: `peer.js repl` or `peer.js echo`. It prints its port.
import { createServer } from "node:net";
import process from "node:process";

const repl = process.argv[2] === "repl" && await import("node:repl");
const server = createServer({ noDelay: true }, (socket) => {
  socket.on("error", () => {});
  if (repl) repl.start({ input: socket, output: socket, prompt: "> ", terminal: false });
  else socket.on("data", (chunk) => socket.write(chunk));
});
server.listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
