// Numbers, units and times as people read them.

export function formatNumber(value: number | null | undefined, digits = 4): string {
  if (value === null || value === undefined || !Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const text = size !== 0 && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : String(rounded);
  return text.replace(/^-/, "−");
}

export function formatCount(count: number): string {
  return count.toLocaleString("en-US");
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1) * 1.0005) / 3));
  return `${formatNumber(bytes / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB"][power] ?? ""}`;
}

export function formatDuration(seconds: number): string {
  if (seconds < 10) return `${Math.max(seconds, 0.1).toFixed(1)} s`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function formatMoment(timestamp: string | null): string {
  if (!timestamp) return "";
  const moment = new Date(timestamp);
  const today = moment.toDateString() === new Date().toDateString();
  return moment.toLocaleString(undefined, { dateStyle: today ? undefined : "medium", timeStyle: "short" });
}

/** From the API's ASCII, such as uA/cm2. */
export function formatUnit(unit: string): string {
  if (unit === "1" || unit === "dimensionless") return "";
  return unit
    .replace(/\bu(?=[A-Zms]\b)/g, "µ")
    .replace(/m2\b/g, "m²")
    .replace(/m3\b/g, "m³")
    .replace("Ohm", "Ω");
}

export function withUnit(label: string, unit: string): string {
  return formatUnit(unit) ? `${label} (${formatUnit(unit)})` : label;
}

/** A value of a job's field. */
export function formatValue(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

export function nameOf(item: { id: string; name: string }): string {
  return item.name.trim() || item.id;
}
