import { abortable } from "../../runtime/timers.ts";
import type { Call } from "./call.ts";

export async function followFleet({ fleet, emit, options }: Call<"fleet">): Promise<never> {
  const stop = await fleet.subscribe(emit);
  return await abortable(new Promise<never>(() => {}), options.signal).finally(stop);
}
