import type { ComponentChildren, VNode } from "preact";

interface Props {
  title: string;
  children?: ComponentChildren;
}

/** Stands in for a view that has nothing to show. */
export function Notice(
  { title, children, role = "status", busy }: Props & { role?: "status" | "alert"; busy?: boolean },
): VNode {
  return (
    <div class="notice" role={role}>
      {busy && <div class="spinner" />}
      <h2>{title}</h2>
      {children}
    </div>
  );
}

/** Stands above a view that is out of date. */
export function Banner({ title, children }: Props): VNode {
  return (
    <div class="banner" role="alert">
      <strong>{title}</strong> {children}
    </div>
  );
}
