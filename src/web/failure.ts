/** Errors as the page gets them. */
import { messageOf, PryemError, UsageError } from "../errors.ts";
import type { Failure } from "./api.ts";

export function failureOf(error: unknown): Failure {
  if (!(error instanceof PryemError)) {
    return { code: error instanceof UsageError ? "usage" : "internal", message: messageOf(error) };
  }
  const { code, message, remote } = error;
  return { code, message: remote ? `${remote.name}: ${remote.message}` : message };
}

export function isRefusal({ code }: Failure): boolean {
  return code === "auth" || code === "tls";
}
