import type { Node } from "./parse.ts";

/** The function, class member or top level whose code is being rewritten. */
export interface Frame {
  strict: boolean;
  /** What gives `this`, `arguments` and `new.target` here; none at the top level. */
  owner?: { uses: Set<string>; member?: boolean };
  /** Whether the code has moved into a generator, which has `arguments` of its own. */
  moved?: boolean;
  async?: boolean;
  generator?: boolean;
  /** Whether it yields in place of each `await`, as the top level does. */
  stepped?: boolean;
  /** Whether its async functions get no stepped copy. */
  plainOnly?: boolean;
  /** Whether the code is inside a `finally` block. */
  cleaning?: boolean;
  /** Its function declarations that are compiled under another name. */
  renamed?: Node[];
  /** The frame round an arrow function. */
  parent?: Frame;
  uses: Set<string>;
  top?: boolean;
  inParameters?: boolean;
  inField?: boolean;
}
