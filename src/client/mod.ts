/**
 * Connects to pryem servers from a program. The `pryem` command is built on it.
 *
 * @module
 */
export { connect, type ConnectOptions } from "./connect.ts";
export { list, type ListOptions } from "./directory.ts";
export { evaluateAll, type FleetOptions, type Outcome } from "./fleet.ts";
export { waitFor, type WaitOptions } from "./waiting.ts";
export type { Where } from "./match.ts";
export type { Completion, Output, RequestOptions, Session } from "./session.ts";
export type { Credentials, ReadyToken, Trust } from "../auth/client/credentials.ts";
export type { Listing } from "../protocol/listing.ts";
export { type ErrorCode, PryemError, type RemoteError } from "../errors.ts";
