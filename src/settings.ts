/** The PRYEM* variables that tune the protocol. */
import { variable } from "./runtime/permissions.ts";
import { UsageError } from "./errors.ts";

export const LOOPBACK = "127.0.0.1";
export const SERVER_PORT = 6463;
export const BROKER_PORT = 6462;

export function wrong(name: string, value: unknown, expected: string): UsageError {
  const shown = typeof value === "string"
    ? JSON.stringify(value)
    : Object(value) === value
    ? `a value of type ${typeof value}`
    : String(value);
  return new UsageError(`${name} must be ${expected}, not ${shown}.`);
}

/** A mistyped option must not pass: `audti` would mean no audit. */
export function checkKinds(given: object, kinds: Record<string, string>, prefix = ""): void {
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(kinds, name)) {
      const known = Object.keys(kinds).join(", ");
      throw new UsageError(`There is no option "${prefix}${name}". The options are: ${known}.`);
    }
    const allowed = kinds[name].split(" ");
    if (!kinds[name] || (value !== null && allowed.includes(typeof value))) continue;
    // The value itself may be a secret.
    const kind = value === null ? "null" : typeof value;
    throw new UsageError(
      `The option "${prefix}${name}" must be of type ${allowed.join(" or ")}, not ${kind}.`,
    );
  }
}

/** A TCP port from an option, an argument or a variable called `name`. */
export function parsePort(name: string, value: unknown, also = ""): number {
  const port = typeof value === "string" && /^\s*\d+\s*$/.test(value) ? Number(value) : value;
  if (typeof port === "number" && Number.isInteger(port) && port >= 0 && port <= 65535) return port;
  throw wrong(name, value, `a port from 0 to 65535${also}`);
}

/** A variable that is on or off. */
export function flag(name: string): boolean {
  const value = variable(name)?.trim() ?? "0";
  if (/^(1|true|yes|on)$/i.test(value)) return true;
  if (/^(0|false|no|off)$/i.test(value)) return false;
  throw wrong(name, value, "1 or 0");
}

function seconds(name: string, fallback: number): number {
  const value = variable(name);
  const amount = Number(value ?? fallback);
  if (amount > 0 && amount < 2e6) return amount * 1000;
  throw wrong(name, value, "a number of seconds above 0");
}

/** The protocol's waits, in ms. */
export interface Timing {
  handshake: number;
  heartbeat: number;
  expiry: number;
  reconnect: number;
}

export function timing(): Timing {
  return {
    handshake: seconds("PRYEMNEGOTIMEOUT", 15),
    heartbeat: seconds("PRYEMHBSEND", 15),
    expiry: seconds("PRYEMHBCHECK", 20),
    reconnect: seconds("PRYEMBROKERTIMEOUT", 3),
  };
}
