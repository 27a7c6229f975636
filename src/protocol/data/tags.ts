/** The CBOR tags of data, all from IANA's registry. */
export const TAG = {
  date: 1,
  bigint: 2,
  negativeBigint: 3,
  named: 27,
  shared: 28,
  reference: 29,
  set: 258,
  map: 259,
  regexp: 21066,
} as const;

/** The little-endian tags of RFC 8746. A Uint8Array is a plain byte string. */
export const TYPED_ARRAY_TAGS: ReadonlyMap<string, number> = new Map([
  ["Uint8ClampedArray", 68],
  ["Uint16Array", 69],
  ["Uint32Array", 70],
  ["BigUint64Array", 71],
  ["Int8Array", 72],
  ["Int16Array", 77],
  ["Int32Array", 78],
  ["BigInt64Array", 79],
  ["Float16Array", 84],
  ["Float32Array", 85],
  ["Float64Array", 86],
]);
