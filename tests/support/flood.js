import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { eventually } from "./wait.js";

/** A shell line that prints 60 MB, and notes in a file how many it has got rid of. */
export const FLOOD = ".for n in $(seq 60); do head -c 1000000 /dev/zero; echo $n > sent; done";

/** Waits until the flood stands still, which must be before its end. */
export async function heldBack(t) {
  let last, still = 0;
  await eventually(() => {
    const sent = Number(readFileSync(`${t.dir}/sent`, "utf8"));
    [still, last] = [sent === last ? still + 1 : 0, sent];
    return still > 8;
  });
  assert.ok(last < 60, "all was taken although nothing was read");
}
