/**
 * A production console for Deno, Bun and Node services: `await serve()` lets an engineer connect
 * from a terminal and inspect or repair the process's live state.
 *
 * @module
 */
export { serve, servers, stopServer } from "./server/serve.ts";
export type { Server } from "./server/handle.ts";
export type { BunWebSocketHandlers, UpgradeRequest } from "./server/connections/mount_types.ts";
export { pry, type PryOptions } from "./server/pry.ts";
export { type Metrics, metrics } from "./server/metrics.ts";
export { type Errors, errors } from "./server/errors.ts";
export type { Command, CommandContext, Flag } from "./console/command.ts";
export type { Role, SessionInfo } from "./console/host.ts";
export type { Identity, Roles } from "./server/roles.ts";
export type {
  BrokerLinkOptions,
  Commands,
  Hooks,
  Limits,
  Printer,
  PromptInfo,
  ServeOptions,
} from "./server/options.ts";
export type { SandboxOptions } from "./sandbox/options.ts";
export type { Binding } from "./eval/scope/scope.ts";
export type { Logger } from "./text/log.ts";
export { type ErrorCode, PryemError, type RemoteError } from "./errors.ts";
export type {
  AccessOptions,
  Auth,
  AuthMethod,
  AuthorizedKeys,
  OidcOptions,
  PasswordChecker,
  TlsOptions,
} from "./auth/server/options.ts";
export type { Credentials, ReadyToken, Trust } from "./auth/client/credentials.ts";
export type { AuditRecord } from "./server/audit/format.ts";
