import { useLayoutEffect, useState } from "preact/hooks";

/** The size of an element. It keeps the last one while the element is hidden. */
export function useSize(ref: { current: HTMLElement | null }): { width: number; height: number } {
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect: { width, height } }]) => {
      if (width > 0) setSize({ width: Math.floor(width), height });
    });
    observer.observe(ref.current!);
    return () => observer.disconnect();
  }, []);
  return size;
}
