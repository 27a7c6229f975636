/** Samples the load of this process. */
import process from "node:process";
import { rest } from "../runtime/timers.ts";
import { runtimeLabel } from "../runtime/runtime.ts";
import { type Vitals, VitalsMeter } from "../runtime/vitals.ts";

/** In ms: between probes of the event loop, before the first sample, and between later ones. */
const PROBE = 10, FIRST = 500, EVERY = 1000;

export interface Sample extends Vitals {
  pid: number;
  runtime: string;
  /** In seconds. */
  uptime: number;
}

/** A sample each second, and none while the reader is busy. It throws when the signal aborts. */
export async function* sampleLoad(signal: AbortSignal): AsyncGenerator<Sample, never> {
  const meter = new VitalsMeter(PROBE);
  try {
    for (let wait = FIRST;; wait = EVERY) {
      await rest(wait, signal);
      yield { ...meter.read(), pid: process.pid, runtime: runtimeLabel, uptime: process.uptime() };
    }
  } finally {
    meter.stop();
  }
}
