// What a round trip is compared with: `peer.js KIND`. It prints its port.
import { createServer } from "node:net";
import process from "node:process";
import { start } from "node:repl";
import { runInThisContext } from "node:vm";

const KINDS = {
  echo: (socket) => socket.on("data", (chunk) => socket.write(chunk)),
  repl: (socket) => start({ input: socket, output: socket, prompt: "> ", terminal: false }),
  /** The least that evaluates under a deadline: no parser, no frames and no login. */
  least: (socket) =>
    socket.on(
      "data",
      (chunk) => socket.write(`${runInThisContext(`${chunk}`, { timeout: 1000 })}\n`),
    ),
};

const server = createServer({ noDelay: true }, (socket) => {
  KINDS[process.argv[2]](socket.on("error", () => {}));
});
server.listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
