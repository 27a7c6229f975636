/**
 * The broker, which lists a fleet's servers, for running inside a program of your own.
 *
 * @module
 */
export { type Broker, type BrokerOptions, startBroker } from "./broker.ts";
export type { Logger } from "../text/log.ts";
export type {
  AccessOptions,
  Auth,
  AuthMethod,
  AuthorizedKeys,
  OidcOptions,
  PasswordChecker,
  TlsOptions,
} from "../auth/server/options.ts";
