// A job as a tree and as text: reading it as leniently as the daemon does, changing it, and printing it.
import { type Node, type ParseError, findNodeAtLocation, getNodeValue, parseTree } from "jsonc-parser";

export type Path = (string | number)[];
export type Tree = Record<string, unknown>;

export function isTree(value: unknown): value is Tree {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function pointerOf(path: Path): string {
  return path.map((key) => `/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
}

export function pathOf(pointer: string): Path {
  const keys = pointer.split("/").slice(1);
  return keys.map((key) => (/^\d+$/.test(key) ? Number(key) : key.replaceAll("~1", "/").replaceAll("~0", "~")));
}

export function valueAt(value: unknown, path: Path): unknown {
  return path.reduce(
    (inner, key) => (typeof inner === "object" && inner !== null ? (inner as Tree)[key] : undefined),
    value,
  );
}

/** A copy with `replacement` at the path; undefined removes what is there. */
export function withValue(value: unknown, [key, ...rest]: Path, replacement: unknown): unknown {
  if (key === undefined) return replacement;
  const inner = withValue(valueAt(value, [key]), rest, replacement);
  if (typeof key === "number" && !isTree(value)) {
    const items = Array.isArray(value) ? (value as unknown[]) : [];
    return [...items.slice(0, key), ...(inner === undefined ? [] : [inner]), ...items.slice(key + 1)];
  }
  const members = Object.entries({ ...(isTree(value) ? value : {}), [key]: inner });
  return Object.fromEntries(members.filter(([, member]) => member !== undefined));
}

/** Every value that is not an object or a list of objects, by its pointer. */
export function leavesOf(value: unknown, path: Path = []): [string, unknown][] {
  if (!isTree(value) && !(Array.isArray(value) && value.some(isTree))) return [[pointerOf(path), value]];
  return Object.entries(value).flatMap(([key, member]) => leavesOf(member, [...path, key]));
}

/** The parser knows every comment but those after a #, which become blanks of the same length. */
function syntaxOf(text: string, errors: ParseError[]): Node | undefined {
  const blanked = text.replace(/"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[^]*?\*\/|#.*/g, (found) =>
    found.startsWith("#") ? " ".repeat(found.length) : found,
  );
  return parseTree(blanked, errors, { allowTrailingComma: true });
}

/** Undefined if the text is not JSON. */
export function parseJson(text: string): unknown {
  const errors: ParseError[] = [];
  const root = syntaxOf(text, errors);
  return root && errors.length === 0 ? getNodeValue(root) : undefined;
}

/** Where the text has the field, or else the nearest field around it, as start and end. */
export function locate(text: string, path: Path): [number, number] {
  const root = syntaxOf(text, []);
  const found = root && findNodeAtLocation(root, path);
  if (!found) return path.length ? locate(text, path.slice(0, -1)) : [0, 0];
  const start = found.parent?.type === "property" ? found.parent.offset : found.offset;
  return [start, found.offset + (found.type === "object" ? 1 : found.length)];
}

function printWith(value: object, print: (member: unknown) => string): [string, string[], string] {
  if (Array.isArray(value)) return ["[", value.map((member) => print(member)), "]"];
  return ["{", Object.entries(value).map(([key, member]) => `${JSON.stringify(key)}: ${print(member)}`), "}"];
}

export function printLine(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const [open, members, close] = printWith(value, printLine);
  return open + members.join(", ") + close;
}

/** What fits on a line stays on one. */
export function printJson(value: unknown, indent = ""): string {
  const line = printLine(value);
  if (typeof value !== "object" || value === null || (indent && indent.length + line.length < 66)) return line;
  const [open, members, close] = printWith(value, (member) => printJson(member, `${indent}  `));
  return `${open}\n${members.map((member) => `${indent}  ${member}`).join(",\n")}\n${indent}${close}`;
}
