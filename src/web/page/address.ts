import { observable } from "./observable.ts";

export type ServerTab = "server" | "console";
export type Address = { view: "fleet" } | { view: ServerTab; id: string };

export const linkTo = (view: ServerTab, id: string): string =>
  `#/${view}/${encodeURIComponent(id)}`;

function read(): Address {
  const [, view, id] = /^#\/(server|console)\/(.+)$/.exec(location.hash) ?? [];
  if (!view) return { view: "fleet" };
  try {
    return { view: view as ServerTab, id: decodeURIComponent(id) };
  } catch {
    // A mangled link is shown as a server that is not listed.
    return { view: view as ServerTab, id };
  }
}

export const address = observable(read());
addEventListener("hashchange", () => address.set(read()));
