import { observable } from "./observable.ts";

export const THEMES = { system: "System theme", light: "Light", dark: "Dark" };
const THEME_KEY = "pryem-theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

export const theme = observable({ choice: "system", dark: false });

export function chooseTheme(choice: string): void {
  localStorage.setItem(THEME_KEY, choice);
  document.documentElement.dataset.theme = choice;
  theme.set({ choice, dark: choice === "dark" || (choice !== "light" && prefersDark.matches) });
}

export function startTheme(): void {
  chooseTheme(localStorage.getItem(THEME_KEY) ?? "system");
  prefersDark.addEventListener("change", () => chooseTheme(theme.get().choice));
}

/** A colour of the style sheet, for the libraries that cannot read CSS variables. */
export function colour(name: string): string {
  const probe = document.body.appendChild(document.createElement("span"));
  probe.style.color = `var(--${name})`;
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}
