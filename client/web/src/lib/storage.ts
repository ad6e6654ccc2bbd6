// What the browser remembers. One that forbids storage still gets a working page.
type Area = "localStorage" | "sessionStorage";

export function recall(area: Area, key: string): string | null {
  try {
    return window[area].getItem(`emid.${key}`);
  } catch {
    return null;
  }
}

export function remember(area: Area, key: string, value: string | null): void {
  try {
    if (value === null) window[area].removeItem(`emid.${key}`);
    else window[area].setItem(`emid.${key}`, value);
  } catch {
    // The value then lasts as long as the page.
  }
}
