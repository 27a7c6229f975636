// Two machines on one cable. Each is a network namespace that lasts as long as its processes, and
// neither has a route to anything else.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { start } from "../../support/processes.js";
import { missing } from "../../support/tools.js";

function whyNot() {
  const trial = "ip link add one type veth peer name two && nft add table inet trial";
  const { status, stderr } = spawnSync("unshare", ["--net", "sh", "-c", trial]);
  if (status !== 0) return `network namespaces are not allowed: ${String(stderr).split("\n")[0]}`;
}

/** Why these tests cannot run here, if they cannot. */
export const skip = missing("unshare", "nsenter", "ip", "nft") ?? whyNot();

async function machine(t, address) {
  const holder = await start(t, ["unshare", "--net", "sh", "-c", "echo ready; exec cat"]);
  await holder.sees(/ready/);
  const inside = (command) => ["nsenter", `--net=/proc/${holder.pid}/ns/net`, ...command];
  function attempt(script) {
    const [program, ...args] = inside(["sh", "-ec", script]);
    return spawnSync(program, args).status === 0;
  }
  const sh = (script) => assert.ok(attempt(script), script);
  return { address, pid: holder.pid, inside, attempt, sh };
}

/** Gives `near` and `far`, each with `address` and `inside(command)`, and `cut()` and `heal()`. */
export async function network(t) {
  const near = await machine(t, "10.99.0.1"), far = await machine(t, "10.99.0.2");
  near.sh(`ip link add cable type veth peer name cable netns ${far.pid}`);
  for (const { sh, address } of [near, far]) {
    sh(`ip addr add ${address}/24 dev cable; ip link set cable up; ip link set lo up`);
  }
  const cut = "add table inet cut; add chain inet cut in { type filter hook input priority 0; }; " +
    `add rule inet cut in iifname "cable" drop`;
  return {
    near,
    far,
    cut: () => [near, far].forEach(({ sh }) => sh(`nft '${cut}'`)),
    heal: () => [near, far].forEach(({ sh }) => sh("nft delete table inet cut")),
  };
}
