/** Tables. The only file that knows the table library. */
import Table from "cli-table3";

const BORDERS = "top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right " +
  "left left-mid mid mid-mid right right-mid";

/** Rows in aligned columns, without borders. The cells must be harmless already. */
export function table(rows: string[][]): string {
  const chars = Object.fromEntries(BORDERS.split(" ").map((name) => [name, ""]));
  const layout = new Table({
    chars: { ...chars, middle: "  " },
    style: { "padding-left": 0, "padding-right": 0, head: [], border: [] },
  });
  layout.push(...rows);
  return `${layout.toString().replace(/ +$/gm, "")}\n`;
}
