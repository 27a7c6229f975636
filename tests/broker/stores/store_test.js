import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { MemoryStore } from "../../../src/broker/stores/memory.ts";
import { openRedisStore } from "../../../src/broker/stores/redis/store.ts";
import { BATCH } from "../../../src/broker/stores/store.ts";
import { readListing } from "../../../src/protocol/listing.ts";
import { NEEDS_REDIS, startRedis } from "../../support/redis.js";
import { test } from "../../support/test.js";
import { eventually } from "../../support/wait.js";

const LONG = 600_000;

function claimOf(id, { secret = "secret", link = "link", ...fields } = {}) {
  return { listing: readListing({ id, name: "api", ...fields }), secret, link };
}

const listed = async (store) => (await Array.fromAsync(store.list())).flat();
const ids = async (store) => (await listed(store)).map(({ id }) => id).sort();

/** A store in Redis, or without a URL in memory. `seen` holds what it has told its broker. */
async function open(t, url) {
  const seen = { summonses: [], wires: [] };
  const events = {
    onDialRequest: (dialRequest) =>
      dialRequest.from !== "unwanted" && seen.summonses.push(dialRequest) > 0,
    bridged: (ticket, wire) => ticket.endsWith(".waiting") && seen.wires.push(wire) > 0,
    emptied() {},
  };
  const store = url ? await openRedisStore(url, events, () => {}) : new MemoryStore(events);
  t.defer(() => store.close());
  return Object.assign(store, { seen });
}

async function readAll(wire) {
  const chunks = [];
  for (let chunk; (chunk = await wire.read());) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** `here` and `there` share a registry. In memory they are one store. */
async function contract(t, here, there) {
  await t.step("a listing comes back as it was given, and a renewal replaces it", async () => {
    const details = { text: "é\u{1F600}\0", list: [1.5, null, { deep: true }], nan: NaN };
    const claim = claimOf("a b:*\n", { details, urls: ["pryem://127.0.0.1:1"] });
    assert.ok(await here.claim(claimOf("a b:*\n"), LONG));
    assert.ok(await here.claim(claim, LONG));
    assert.deepEqual(await listed(there), [claim.listing]);
    await here.release(claim);
    assert.deepEqual(await listed(there), []);
  });

  await t.step("of many owners that want one id, one gets it", async () => {
    const claims = [...Array(20).keys()].map((n) => claimOf("a", { secret: `${n}`, link: `${n}` }));
    const won = await Promise.all(claims.map((each, n) => [here, there][n % 2].claim(each, LONG)));
    assert.equal(won.filter(Boolean).length, 1);
    for (const loser of claims.filter((_, n) => !won[n])) await here.release(loser);
    assert.deepEqual(await ids(there), ["a"]);
    await here.release(claims[won.indexOf(true)]);
  });

  await t.step("a server moves at once, and its old link cannot undo that", async () => {
    const [old, moved] = ["old", "new"].map((link) => claimOf("a", { link, name: link }));
    await here.claim(old, LONG);
    assert.ok(await there.claim(moved, LONG));
    assert.ok(await here.claim(old, LONG / 2, true));
    await here.release(old);
    assert.deepEqual(await listed(here), [moved.listing]);

    const dialRequest = { server: "a", ticket: `${here.id}.1`, from: "127.0.0.1" };
    assert.equal(await here.requestDial(dialRequest), true);
    assert.equal(await here.requestDial({ ...dialRequest, from: "unwanted" }), false);
    assert.equal(await here.requestDial({ ...dialRequest, server: "unknown" }), false);
    assert.deepEqual(there.seen.summonses, [dialRequest]);
    await there.release(moved);
  });

  await t.step("a claim expires, and its id is free again", async () => {
    await here.claim(claimOf("stays"), 5000);
    await here.claim(claimOf("stays"), LONG, true);
    await here.claim(claimOf("goes"), 50.5);
    await eventually(async () => `${await ids(there)}` === "stays");
    assert.equal(await there.requestDial({ server: "goes", ticket: "", from: "" }), false);
    assert.ok(await there.claim(claimOf("goes", { secret: "next" }), LONG));
    for (const id of ["stays", "goes"]) await there.release(claimOf(id));
  });

  await t.step("many servers come once each, in batches", async () => {
    const all = [...Array(2.5 * BATCH).keys()].map(String).sort();
    await Promise.all(all.map((id) => here.claim(claimOf(id), LONG)));
    for await (const batch of there.list()) assert.ok(batch.length <= BATCH);
    assert.deepEqual(await ids(there), all);
  });

  await t.step("a ticket that no one waits for gives no wire", async () => {
    for (const ticket of [`${there.id}.late`, `${"0".repeat(16)}.waiting`, "", "*"]) {
      assert.equal(await here.bridge(ticket), undefined);
    }
  });
}

test("the memory store keeps the contract", async (t) => {
  const store = await open(t);
  await contract(t, store, store);
});

test("the Redis store keeps the contract", async (t) => {
  const { url } = await startRedis(t);
  await contract(t, await open(t, url), await open(t, url));
}, NEEDS_REDIS);

test("Redis keeps databases apart, and a damaged entry hides no other", async (t) => {
  const redis = await startRedis(t);
  const [usual, other] = [await open(t, redis.url), await open(t, `${redis.url}/1`)];
  for (const id of ["damaged", "whole"]) await usual.claim(claimOf(id), LONG);
  assert.deepEqual(await ids(other), []);
  assert.equal(await other.bridge(`${usual.id}.waiting`), undefined);
  await redis.cli("HSET", "pryem:server:damaged", "listing", "not a frame");
  assert.equal(await redis.cli("PUBLISH", `pryem:0:broker:${usual.id}`, "not a frame"), "1");
  assert.deepEqual(await ids(usual), ["whole"]);
}, NEEDS_REDIS);

test("a wire through Redis gives every byte in order, or ends", async (t) => {
  const redis = await startRedis(t);
  const [here, there] = [await open(t, redis.url), await open(t, redis.url)];
  const pair = async () => [await here.bridge(`${there.id}.waiting`), there.seen.wires.pop()];

  await t.step("a writer is held back until the other end reads", async () => {
    const [near, far] = await pair(), bytes = randomBytes(3e6);
    near.write(bytes);
    far.write(Buffer.from("back"));
    assert.equal(Buffer.from(await near.read()).toString(), "back");
    assert.ok(near.backlog > 2.5e6);
    const read = readAll(far);
    await near.drained();
    near.end();
    assert.ok(bytes.equals(await read));
  });

  await t.step("nothing is read past a lost message", async () => {
    const [near, far] = await pair(), { publish } = here.redis;
    here.redis.publish = (broker, bytes) =>
      Buffer.from(bytes).includes("second")
        ? Promise.resolve(true)
        : publish.call(here.redis, broker, bytes);
    for (const word of ["first", "second", "third"]) near.write(Buffer.from(word));
    assert.deepEqual([`${await readAll(far)}`, `${await readAll(near)}`], ["first", ""]);
  });

  await t.step("both ends close when Redis drops a subscriber", async () => {
    const wires = await pair();
    wires[0].write(randomBytes(1e6));
    await redis.cli("CLIENT", "KILL", "TYPE", "pubsub");
    await Promise.all([wires[0].drained(), readAll(wires[0])]);
    assert.ok((await readAll(wires[1])).length < 1e6);
  });
}, NEEDS_REDIS);
