// Like the rewrite, lowering leaves in the code what is needed to undo it.
const EDIT = / \/\*‹([\da-f,]*)‹\*\/[^]*?\/\*››\*\//g;

/** Code that runs as `text` and reads back as `removed`. */
export function lowered(text: string, removed: string): string {
  const units = removed.split("").map((unit) => unit.charCodeAt(0).toString(16));
  return ` /*‹${units.join()}‹*/${text}/*››*/`;
}

function undone(code: string): string {
  const restore = (units: string) =>
    units && units.split(",").map((unit) => String.fromCharCode(parseInt(unit, 16))).join("");
  return code.replace(EDIT, (_, units) => restore(units));
}

/** A lowered function as it was typed. A private method's text begins in the middle of an edit. */
export function unlowered(code: string): string {
  return code.includes("/*››*/") ? undone(code).replace(/^[^]*?\/\*››\*\//, "") : code;
}

/** A message without the edits in the code that it quotes, which may be cut off at either end. */
export function unloweredMessage(message: string): string {
  return undone(message).replace(/ ?\/\*(‹[\da-f,]*‹|››)\*\//g, "");
}
