// Jobs with ions, in the editor and on a job's page.
import assert from "node:assert/strict";
import { browserTests } from "./lab.js";
import { button, card, field } from "./sight.js";

const test = browserTests();

test("the glial example is edited in its own units, and shows concentrations and their balance", async ({ page }) => {
  await page.goto("/#/new");
  await page.getByRole("link", { name: /astrocytic processes/ }).click();
  await page.getByLabel("Add a field to /extracellular", { exact: true }).click();
  const offered = await page.locator("details[open] button").allTextContents();
  assert.ok(offered.includes("tags") && !offered.includes("conductivity"), String(offered));
  await page.getByRole("group", { name: "Extracellular" }).getByText("mM").first().waitFor();
  await field(page, "/stimuli/0/amplitude").fill("0.01");
  await page.getByText("Ready to run").waitFor();
  await button(page, "Run").click();
  const potassium = card(page, "Ion balance").getByRole("row", { name: /^K / });
  await potassium.waitFor();
  const [, change, sources, boundary] = (await potassium.getByRole("cell").allTextContents()).map(Number);
  assert.deepEqual([sources, boundary], [0.3, 0]);
  assert.ok(Math.abs(change - 0.3) < 1e-3, String(change));
  await page.getByRole("application", { name: /Plot of K in cells \(mM\)/ }).waitFor();
});
