// Saving a file. A plain link cannot carry the token, so the page fetches the file itself.
import { request } from "./client";

export function save(name: string, content: BlobPart): void {
  const anchor = document.createElement("a");
  anchor.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  anchor.download = name;
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
}

export async function download(name: string, path: string): Promise<void> {
  save(name, await request(path));
}
