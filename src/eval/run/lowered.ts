/** What lowered syntax calls, as `$pryem.lowered.NAME`. */
export const LOWERED = {};
