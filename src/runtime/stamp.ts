/** A base class whose subclasses put their private fields on the given object. */
export const Stamp = function (target: object) {
  return target;
} as unknown as new (target: object) => object;
