/**
 * A production console for Deno, Bun and Node services: `await serve()` lets an engineer connect
 * from a terminal and inspect or repair the process's live state.
 *
 * @module
 */
export { serve, servers, stopServer } from "./server/serve.ts";
export type { Server } from "./server/server.ts";
export type { BunWebSocketHandlers, UpgradeRequest } from "./server/mount_types.ts";
export { pry, type PryOptions } from "./server/pry.ts";
export { type Metrics, metrics } from "./server/metrics.ts";
export { type Errors, errors } from "./server/errors.ts";
export type { Command, CommandContext, Flag } from "./commands/command.ts";
export type { SessionInfo } from "./commands/host.ts";
export type {
  BrokerLinkOptions,
  Commands,
  Hooks,
  Limits,
  Printer,
  PromptInfo,
  ServeOptions,
} from "./server/options.ts";
export type { SandboxOptions } from "./server/sandbox_options.ts";
export type { Binding } from "./eval/scope.ts";
export type { Logger } from "./protocol/log.ts";
export { type ErrorCode, PryemError, type RemoteError } from "./protocol/errors.ts";
export type {
  AccessOptions,
  Auth,
  AuthorizedKeys,
  PasswordChecker,
  TlsOptions,
} from "./auth/options.ts";
export type { Credentials, Trust } from "./auth/visitor.ts";
export type { AuditRecord } from "./protocol/audit.ts";
