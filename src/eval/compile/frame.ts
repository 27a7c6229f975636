import type { Node } from "./parse.ts";

/** The function, class member or top level whose code is being rewritten. */
export interface Frame {
  strict: boolean;
  /** Whether a function or class member gives `this` and `arguments` here. */
  owned?: boolean;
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
