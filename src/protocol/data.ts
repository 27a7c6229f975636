/** Values as data: what `evaluate` returns and `call` sends. docs/values.md has the encoding. */
export { decodeData } from "./data_decode.ts";
export { encodeData } from "./data_encode.ts";
