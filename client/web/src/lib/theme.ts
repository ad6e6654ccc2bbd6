// Light or dark: the system's choice, until the user makes the other one.
import { Signal } from "./signal";
import { recall, remember } from "./storage";

const system = matchMedia("(prefers-color-scheme: dark)");
const preferred = () => (recall("localStorage", "theme") ?? (system.matches ? "dark" : "light")) === "dark";

export const dark = new Signal(preferred());
system.addEventListener("change", () => dark.set(preferred()));
dark.watch(() => (document.documentElement.dataset.theme = dark.value ? "dark" : "light"));

export function toggleTheme(): void {
  dark.set(!dark.value);
  remember("localStorage", "theme", dark.value === system.matches ? null : dark.value ? "dark" : "light");
}

/** A colour of the style sheet, for what is drawn on a canvas. */
export function themeColour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}
