import type { LoggedIn } from "../../auth/client/login.ts";
import { type Fields, type Message, required } from "../../protocol/messages.ts";
import { oneLine } from "../../text/safe.ts";
import type { Service } from "../service.ts";

/** Answers a broker's dial request: dials it again, and takes that connection as a client's. */
export async function dialBack(
  service: Service,
  dialRequest: Message,
  connectToBroker: (about: Fields) => Promise<LoggedIn>,
): Promise<void> {
  const ticket = required(dialRequest, "ticket", "string");
  const address = `${oneLine(required(dialRequest, "from", "string"), 64)} via broker`;
  const tls = await service.forcedTls();
  const { channel } = await connectToBroker({ ticket });
  service.accept(channel.release({ address, local: false }), tls);
}
