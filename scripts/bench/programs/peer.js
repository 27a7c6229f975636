// What a round trip is compared with: `peer.js KIND`. It prints where it listens, and then answers
// each line of its stdin with the microseconds of CPU time that it has used.
import { once } from "node:events";
import { createServer } from "node:net";
import process from "node:process";
import { openShop } from "./shop.js";

/** Deno's `node:repl` has no `await`. This gives it a leading one, for less than a parser costs. */
function lendAwait(repl) {
  const evaluate = repl.eval;
  repl.eval = (code, context, file, done) => {
    const rest = code.replace(/^await /, "");
    const wait = (error, value) => error ? done(error) : value.then((v) => done(null, v), done);
    evaluate.call(repl, rest, context, file, rest === code ? done : wait);
  };
}

const KINDS = {
  async repl() {
    const { start } = await import("node:repl");
    const server = createServer({ noDelay: true }, (socket) => {
      socket.on("error", () => {});
      const repl = start({ input: socket, output: socket, prompt: "> ", terminal: false });
      repl.context.shop = openShop();
      if (globalThis.Deno) lendAwait(repl);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    return server.address().port;
  },
  async inspector() {
    const inspector = await import("node:inspector");
    globalThis.shop = openShop();
    inspector.open(0, "127.0.0.1");
    return inspector.url();
  },
};

console.log(String(await KINDS[process.argv[2]]()));
process.stdin.on("data", () => {
  const { user, system } = process.cpuUsage();
  console.log(String(user + system));
});
