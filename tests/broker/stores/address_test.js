import assert from "node:assert/strict";
import { parseRedisUrl } from "../../../src/broker/stores/redis/address.ts";
import { test } from "../../support/test.js";

test("a store's URL is read as redis-cli and ioredis read it", () => {
  const cases = [
    ["redis://secret@db", "redis://db:6379/0", undefined, "secret"],
    ["redis://ann:a@b/c?d#e@db:7/2?family=0", "redis://db:7/2", "ann", "a@b/c?d#e"],
    ["REDISS://ann:@[::1]/", "rediss://[::1]:6379/0", "ann"],
    ["redis://ann@db?password=a+b@c&db=3", "redis://db:6379/3", "ann", "a+b@c"],
    ["redis://:secret@", "redis://127.0.0.1:6379/0", undefined, "secret"],
    ["redis:///2", "redis://127.0.0.1:6379/2"],
    ["valkey://a,b:7", "valkey://a:6379,b:7/0"],
    ["redis+sentinel://a,[::1]:7/main/4", "redis+sentinel://a:26379,[::1]:7/main/4"],
    ["db:7", "redis://db:7/0"],
    ["//db", "redis://db:6379/0"],
    ["6380", "redis://127.0.0.1:6380/0"],
    ["/run/a@b.sock?db=1", "unix:///run/a@b.sock?db=1"],
  ];
  for (const [url, ...[shown, username, password]] of cases) {
    const { login, ...address } = parseRedisUrl(url);
    assert.deepEqual([address.shown, login.username, login.password], [shown, username, password]);
  }
});

test("a bad URL of a store is refused, and not quoted", () => {
  const cases = [
    ["memroy", /"memory" or a redis:/],
    ["redis://:secret", /must look like/],
    ["redis://secret@db/one", /must look like/],
    ["redis://secret@db:0", /must look like/],
    ["redis://secret@a,,b", /must look like/],
    ["redis+sentinel://secret@db", /MASTER/],
    ["redis://secret@db?family=5", /0, 4 or 6/],
    ["redis://secret@db?ca=ca.pem", /must start with rediss/],
    ["redis://secret@db?tls=true", /must start with rediss/],
    ["rediss://secret@db?cert=a.pem", /together/],
  ];
  for (const [url, expected] of cases) {
    assert.throws(() => parseRedisUrl(url), expected);
    assert.throws(() => parseRedisUrl(url), ({ message }) => !message.includes("secret"));
  }
});
