import type { Fields, Message } from "../../protocol/messages.ts";
import type { SessionRequest } from "./request.ts";

/** Where a session sends the requests that must not reach live state. */
export interface SandboxRoute {
  /** Whether the session may do nothing else. */
  readonly only: boolean;
  readonly prompt: string;
  /** The fields that it adds to the `ready` frame, or replaces there. */
  greeting(): Fields;
  /** Whether a request is kept from live state. */
  takes(request: Message): boolean;
  perform(request: SessionRequest): Promise<Fields>;
  close(): void;
}
