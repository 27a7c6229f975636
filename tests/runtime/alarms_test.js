import assert from "node:assert/strict";
import { Alarms } from "../../src/runtime/alarms.ts";
import { test } from "../support/test.js";
import { eventually } from "../support/wait.js";

test("each alarm rings once, unless it is cancelled or all are closed", async () => {
  const alarms = new Alarms(), closed = new Alarms(), rung = [];
  const set = (ms, on = alarms) => on.after(ms, () => rung.push(ms));
  set(1, closed);
  closed.close();
  set(2, closed);
  for (const ms of [Infinity, 2 ** 40, 60_000, 10]) set(ms);
  set(3)();
  set(30);
  await eventually(() => rung.length > 1);
  set(4);
  await eventually(() => rung.length > 2);
  alarms.close();
  assert.deepEqual(rung, [10, 30, 4]);
});
