// Like the rewrite, lowering leaves in the code what is needed to undo it.
const EDIT = / \/\*‹([\da-f,]*)‹\*\/[^]*?\/\*››\*\//g;

/** Code that runs as `text` and reads back as `removed`. */
export function lowered(text: string, removed: string): string {
  const units = removed.split("").map((unit) => unit.charCodeAt(0).toString(16));
  return ` /*‹${units.join()}‹*/${text}/*››*/`;
}

/** Lowered code as it was typed. A private method's text begins in the middle of an edit. */
export function unlowered(code: string): string {
  if (!code.includes("/*››*/")) return code;
  const restore = (units: string) =>
    units && units.split(",").map((unit) => String.fromCharCode(parseInt(unit, 16))).join("");
  return code.replace(EDIT, (_, units) => restore(units)).replace(/^[^]*?\/\*››\*\//, "");
}
