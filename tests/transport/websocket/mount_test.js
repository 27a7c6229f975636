import assert from "node:assert/strict";
import { open, type } from "../../support/hosts.js";
import { RUNTIMES, test, testOnEach } from "../../support/test.js";
import { knock, misbehave, mounted, NATIVE } from "./support.js";

const PATIENT = { PRYEMNEGOTIMEOUT: "600" };

for (const runtime of RUNTIMES) {
  for (const way of ["node:http", NATIVE[runtime] ?? "Express"]) {
    test(`a server is mounted on ${way} [${runtime}]`, async (t) => {
      const options =
        `origins: ["https://Ops.example.com/"], audit: (r) => console.log(r.event, r.address, r.tls)`;
      const host = await mounted(t, runtime, way, options, PATIENT);
      const status = async (headers) => (await knock(t, host.url, headers)).status;
      assert.equal(await status({ Origin: `http://127.0.0.1:${host.port}` }), 403);
      assert.equal(await status({ Origin: "https://ops.example.com" }), 101);
      assert.equal(await status({ "Sec-WebSocket-Key": "short" }), 400);
      await misbehave(t, host.url);
      await assert.rejects(open(t, host.url, { token: "wrong" }), { code: "auth" });

      const session = await open(t, host.url);
      await host.sees(/^login 127.0.0.1 true$/m);
      assert.equal((await session.evaluate("'x'.repeat(6e6)")).length, 6e6);
      await session.evaluate("const size = (text) => text.length");
      assert.equal(await session.call("size", "y".repeat(6e6)), 6e6);
      assert.equal(await (await fetch(`http://127.0.0.1:${host.port}/app`)).text(), "app");

      await type(session, "void server.close()");
      await session.closed;
      assert.equal(await status(), 503);
      assert.match(host.stderr, /^[^\n]*listening on[^\n]*\n$/);
    }, { needs: [runtime] });
  }
}

testOnEach("a mounted session does not hold an unref'd host", async (t, runtime) => {
  const host = await mounted(t, runtime, "node:http");
  const session = await open(t, host.url);
  await session.evaluate("server.unref(), http.unref(), 1").catch(() => {});
  assert.equal((await host.exited).code, 0);
});

test("a mounted server drops TLS or the login only when told that this is insecure", async (t) => {
  const audit = `audit: (r) => console.log(r.event, r.tls)`;
  const careless = await mounted(t, "deno", "node:http", "auth: false");
  await assert.rejects(open(t, careless.url), { code: "connect", message: /HTTP 503/ });
  await careless.sees(/auth: false would let in anyone .* insecure: true/);
  for (
    const [options, tls] of [["tls: false", true], [
      "tls: false, auth: false, insecure: true",
      false,
    ]]
  ) {
    const host = await mounted(t, "deno", "Deno.serve", `${options}, ${audit}`);
    await open(t, host.url);
    await host.sees(new RegExp(`^login ${tls}$`, "m"));
  }
});
