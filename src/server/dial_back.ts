import type { Visit } from "../auth/visit.ts";
import { type Fields, type Message, required } from "../protocol/messages.ts";
import { oneLine } from "../protocol/text.ts";
import type { Service } from "./server.ts";

/** Answers a broker's summons: dials it again, and takes that connection as a client's. */
export async function dialBack(
  service: Service,
  summons: Message,
  visitBroker: (about: Fields) => Promise<Visit>,
): Promise<void> {
  const ticket = required(summons, "ticket", "string");
  const address = `${oneLine(required(summons, "from", "string"), 64)} via broker`;
  const tls = await service.forcedTls();
  const { channel } = await visitBroker({ ticket });
  service.accept(channel.release({ address, local: false }), tls);
}
