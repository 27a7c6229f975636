import { aligned, clock } from "../../text/layout.ts";
import { oneLine } from "../../text/safe.ts";
import type { Builtin } from "../command.ts";

export const who: Builtin = {
  name: "who",
  observers: true,
  group: "Session",
  summary: "List who is connected to this process, from where and since when.",
  run: ({ host }) =>
    aligned([
      ["user", "from", "since", "server", "role"],
      ...host.sessions().map(({ session, server }) => [
        session.user + (session === host.me ? " (you)" : ""),
        session.address,
        clock(session.since),
        oneLine(server),
        session.role,
      ]),
    ]),
};
