// Takes the keyboard to the place of a fault, in the text or in the form.
import type { Fault } from "../api/types";
import { locate, pathOf, pointerOf } from "./document";

function revealInText(area: HTMLTextAreaElement, { line, column = 1, pointer }: Fault): void {
  const text = area.value;
  const offset = line ? text.split("\n", line - 1).reduce((sum, row) => sum + row.length + 1, column - 1) : 0;
  const [start, end] = line ? [offset, offset + 1] : locate(text, pathOf(pointer));
  area.setSelectionRange(start, start);
  area.focus();
  area.setSelectionRange(start, end);
}

export function reveal(editor: HTMLElement, fault: Fault): void {
  const area = editor.querySelector("textarea");
  if (area) {
    revealInText(area, fault);
    return;
  }
  const inputs = [...editor.querySelectorAll<HTMLInputElement>("[name]")];
  for (const path = pathOf(fault.pointer); path.length > 0; path.pop()) {
    const input = inputs.find(({ name }) => `${name}/`.startsWith(`${pointerOf(path)}/`));
    input?.focus();
    if (input) return;
  }
}
