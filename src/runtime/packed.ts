/** The npm package holds its code as text in memory, where a checkout has files. */
interface Packed {
  /** A part, or a built-in module. */
  load(name: string): unknown;
  /** A script that needs no file, and runs the entry of that name. */
  program(entry: "sandbox"): string;
}

declare const $pryem_packed: Packed;

/** The package's loader, if this code came from it. */
export const packed: Packed | undefined = typeof $pryem_packed === "undefined"
  ? undefined
  : $pryem_packed;
