// Reading the page as its user does: the text, and the pixels of the figures.
import { readFileSync } from "node:fs";

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const card = (page, name) => page.getByRole("region", { name, exact: true });
export const field = (page, pointer) => page.locator(`[name="${pointer}"]`);
export const slider = (page) => page.getByRole("slider", { name: "Time" });
export const jobRow = (page, name) =>
  page.getByRole("table", { name: "Jobs" }).getByRole("row").filter({ hasText: name });
export const numberIn = (text) => parseFloat(text.replace("−", "-"));
export const queryOf = (page) => new URLSearchParams(page.url().split("?")[1]);

export async function clockTime(page) {
  return numberIn(await slider(page).getAttribute("aria-valuetext"));
}

export async function reading(page, probe) {
  return numberIn(
    await page
      .getByRole("group", { name: "Legend" })
      .getByRole("button", { name: probe })
      .locator(".reading")
      .textContent(),
  );
}

/** Where the first plot has a colour of the theme, in shares of its frame from the top left; null if nowhere. */
export function ink(page, colour) {
  return page
    .locator(".chart")
    .first()
    .evaluate((chart, name) => {
      const canvas = chart.querySelector("canvas");
      const frame = chart.querySelector(".u-over");
      const hex = getComputedStyle(chart).getPropertyValue(`--${name}`);
      const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
      const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      let box = null;
      for (let i = 0; i < data.length; i += 4) {
        if (data[i + 3] < 200 || wanted.some((level, channel) => Math.abs(data[i + channel] - level) > 4)) continue;
        const x = (((i / 4) % width) - frame.offsetLeft) / frame.offsetWidth;
        const y = (Math.floor(i / 4 / width) - frame.offsetTop) / frame.offsetHeight;
        box = { left: Math.min(box?.left ?? x, x), right: Math.max(box?.right ?? x, x), top: box?.top ?? y, bottom: y };
      }
      return box;
    }, colour);
}

/** How many pixels of the membranes' view have each hue, in light or in shade. */
export async function hues(page) {
  const picture = await page.locator(".stage canvas").screenshot();
  return page.evaluate(async (base64) => {
    const image = await createImageBitmap(new Blob([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))]));
    const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
    context.drawImage(image, 0, 0);
    const { data } = context.getImageData(0, 0, image.width, image.height);
    const counts = { purple: 0, yellow: 0, orange: 0, amber: 0, blue: 0 };
    for (let i = 0; i < data.length; i += 4) {
      const [red, green, blue] = data.subarray(i, i + 3);
      counts.purple += red > green + 20 && blue > green + 30;
      counts.yellow += green > 0.85 * red && red > 2.5 * blue && red > 120;
      counts.orange += green < 0.65 * red && green > 2 * blue && red > 120;
      counts.amber += red > green + 20 && green > blue + 20 && blue > 100;
      counts.blue += blue > green + 10 && green > red + 10;
    }
    return counts;
  }, picture.toString("base64"));
}

export async function downloaded(page, control) {
  const [download] = await Promise.all([page.waitForEvent("download"), control.click()]);
  return readFileSync(await download.path(), "utf8");
}

/** The answers that the page gets from now on, as they come. */
export function overhear(page, pattern) {
  const answers = [];
  page.on("requestfinished", async (request) => {
    if (!pattern.test(request.url())) return;
    const body = await request
      .response()
      .then((response) => response.body())
      .catch(() => null);
    if (body) answers.push({ url: request.url(), body });
  });
  return answers;
}

/** Presses Tab until the control has the focus. */
export async function tabTo(page, control) {
  await control.waitFor();
  for (let presses = 0; !(await control.evaluate((element) => element === document.activeElement)); presses++) {
    if (presses > 150) throw new Error(`Tab does not reach ${control}`);
    await page.keyboard.press("Tab");
  }
}

/** Drops files, given as contents by name, on the editor. */
export async function drop(page, files) {
  await page.getByText("Drop a mesh").evaluate(
    (zone, named) => {
      const dataTransfer = new DataTransfer();
      for (const [name, bytes] of named) dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
      zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
    },
    Object.entries(files).map(([name, content]) => [name, [...Buffer.from(content)]]),
  );
}
