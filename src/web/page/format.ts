export const MB = 1024 * 1024;

export const whole: (value: number) => string =
  new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const short = (value: number) => value < 10 ? String(Number(value.toFixed(1))) : whole(value);

export const percent = (value: number): string => `${short(value)}%`;
export const milliseconds = (ms: number): string =>
  ms < 1000 ? `${short(ms)} ms` : `${short(ms / 1000)} s`;
export const megabytes = (mb: number): string =>
  mb < 1000 ? `${short(mb)} MB` : `${short(mb / 1024)} GB`;
export const bytes = (size: number): string =>
  size < MB ? `${short(size / 1024)} kB` : megabytes(size / MB);
export const counted = (count: number, noun: string): string =>
  `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const clock = (time: number | string): string => new Date(time).toLocaleTimeString("en-GB");
export const asText = (value: unknown): string =>
  typeof value === "string" ? value : JSON.stringify(value);

export function duration(seconds: number): string {
  const units = [[86400, "day"], [3600, "hour"], [60, "minute"]] as const;
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "second"];
  return counted(Math.floor(seconds / size), unit);
}
