/** Values as data: what `evaluate` returns and `call` sends. docs/values.md has the encoding. */
export { decodeData } from "./decode.ts";
export { encodeData } from "./encode.ts";
