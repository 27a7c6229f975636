/** Values as data: what `evaluate` returns and `call` sends. See docs/internals/encoding.md. */
export { decodeData } from "./decode.ts";
export { encodeData } from "./encode.ts";
