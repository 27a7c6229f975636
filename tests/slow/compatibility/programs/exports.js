// A program written for the first release, with each function of its four entry modules. A later
// release adds to it. Changing what is here would break someone's program too.
import assert from "node:assert/strict";
import { startBroker } from "@pryem/server/broker";
import * as client from "@pryem/server/client";
import { errors, metrics, pry, PryemError, serve, servers, stopServer } from "@pryem/server";

const broker = await startBroker({ port: 0, token: "for-the-broker", logger: false });
const at = { broker: broker.url, brokerToken: "for-the-broker" };
const events = [];
const users = [];
const limits = { rate: 100 };
metrics.add("orders");
errors.add(new RangeError("kept"));
const server = await serve({
  id: "b1",
  name: "billing",
  target: { total: 7 },
  context: { pause: () => pry((code) => eval(code), { label: "here" }) },
  binding: (code) => eval(code),
  details: { env: "prod" },
  broker: { url: broker.url, token: "for-the-broker" },
  auth: (user, password) => user === "ann" && password === "secret",
  audit: ({ event }) => void events.push(event),
  hooks: { beforeSession: ({ user }) => void users.push(user) },
  limits: { timeout: 20_000 },
  logger: false,
});
assert.deepEqual(servers().map(({ id, name }) => [id, name]), [["b1", "billing"]]);

const login = { ...at, user: "ann", password: "secret" };
const session = await client.waitFor("billing", login);
await session.evaluate("limits.rate += total");
assert.equal(limits.rate, 107);
assert.equal(await session.evaluate("lastError().message"), "kept");
assert.equal(
  await session.evaluate("await pause(); 'went on'", { timeout: 100 }).catch(
    (error) => error.code,
  ),
  "timeout",
);
assert.deepEqual(users, ["ann"]);
assert.deepEqual(events.slice(0, 3), ["login", "input", "outcome"]);

const [listing] = await client.list({ ...at, where: { env: "prod" } });
assert.deepEqual([listing.id, listing.urls, listing.metrics.orders], ["b1", [server.url], 1]);
const outcomes = [];
for await (const { id, ok, value } of client.evaluateAll("bill*", "total", login)) {
  outcomes.push({ id, ok, value });
}
assert.deepEqual(outcomes, [{ id: "b1", ok: true, value: 7 }]);
assert.equal(client.PryemError, PryemError);
await assert.rejects(client.connect(server.url, { ...login, password: "wrong" }), PryemError);

assert.deepEqual((await stopServer("billing")).map(({ id }) => id), ["b1"]);
await Promise.all([server.closed, session.closed, broker.close()]);

await import("@pryem/server/register");
const preloaded = await client.waitFor("preloaded");
assert.equal(await preloaded.evaluate("6 * 7"), 42);
await preloaded.close();
console.log("passed");
