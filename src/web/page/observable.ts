import { useLayoutEffect, useState } from "preact/hooks";

export interface Observable<T> {
  get(): T;
  set(value: T): void;
  listeners: Set<(value: T) => void>;
}

/** A value that lives outside the components. */
export function observable<T>(current: T): Observable<T> {
  const listeners = new Set<(value: T) => void>();
  return {
    listeners,
    get: () => current,
    set(value) {
      current = value;
      for (const listener of listeners) listener(value);
    },
  };
}

/** Draws the component again whenever the value changes. */
export function useValue<T>(source: Observable<T>): T {
  const [, setValue] = useState(source.get());
  useLayoutEffect(() => {
    source.listeners.add(setValue);
    setValue(source.get());
    return () => void source.listeners.delete(setValue);
  }, [source]);
  return source.get();
}
