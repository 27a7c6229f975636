import assert from "node:assert/strict";

/** Source that makes a host serve HTTP. It goes before `serve()`. */
export const WEB = `
const web = (await import("node:http")).createServer((_, response) => response.end("ok"));
await new Promise((resolve) => web.listen(0, "127.0.0.1", resolve));
console.log("web", web.address().port);
`;

/** Requests the host's page without pause. Gives what stops that and checks every answer. */
export async function keepAsking(t, host) {
  const [, port] = await host.sees(/^web (\d+)/m);
  const answers = [];
  let asking = true;
  const ask = () => fetch(`http://127.0.0.1:${port}`).then((reply) => reply.text(), String);
  const loop = (async () => {
    while (asking) {
      answers.push(await ask());
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  })();
  t.defer(() => asking = false);
  return async () => {
    asking = false;
    await loop;
    answers.push(await ask());
    assert.deepEqual([...new Set(answers)], ["ok"]);
    assert.ok(answers.length > 1);
  };
}
