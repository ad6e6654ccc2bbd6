// Steps under error control, and the warnings of a run.
import assert from "node:assert/strict";
import { cell } from "./jobs.js";
import { browserTests, until } from "./lab.js";
import { button, card, field, jobRow } from "./sight.js";

const test = browserTests("--disable-3d-apis");
const warnings = (page) => page.getByRole("region", { name: "Warnings" });

/** Its step is too long for the spike, which only the run can find. */
function coarse(end, changes) {
  return cell({ name: "coarse", time: { end, step: 0.04 }, output: { every: end / 50 }, ...changes });
}

test("a warning appears while the job runs, on its page and in the list", async ({ daemon, open, page }) => {
  await daemon.stop();
  await daemon.start("--cores=1");
  const quiet = await daemon.submit(coarse(1e7, { name: "quiet", stimuli: [] }));
  const id = await daemon.submit(coarse(1e7));
  const list = await open();
  await list.goto("/");
  await jobRow(list, "coarse").getByText("queued").waitFor();
  await page.goto(`/#/jobs/${id}`);
  await page.locator(".facts").getByText("queued").waitFor();
  assert.equal(await warnings(page).textContent(), "");

  await daemon.call(`jobs/${quiet}/cancel`, { method: "POST" });
  await warnings(page).getByRole("heading", { name: "The time step is too long" }).waitFor();
  assert.match(await warnings(page).textContent(), /\/time\/step: the step of 0.04 ms/);
  await jobRow(list, "coarse").getByText("with warnings").waitFor();
  assert.equal((await daemon.call(`jobs/${id}`)).state, "running");
});

test("a job that succeeded with a warning does not look like a clean one", async ({ daemon, page }) => {
  const clean = await daemon.run(cell({ name: "clean", time: { end: 10 } }));
  await daemon.run(coarse(10));
  await page.goto("/");
  const badge = (name) => jobRow(page, name).locator(".state");
  const mark = (name) => badge(name).evaluate((state) => getComputedStyle(state, "::before").content);
  assert.match(await badge("coarse").textContent(), /succeeded\s*with warnings/);
  assert.equal(await badge("clean").textContent(), "succeeded");
  assert.notEqual(await mark("coarse"), await mark("clean"));

  await page.goto(`/#/jobs/${clean}`);
  const { stats } = await daemon.call(`jobs/${clean}`);
  await page.getByText(`${stats.steps} steps, ${stats.rejected_steps} rejected`).waitFor();
  assert.equal(await warnings(page).textContent(), "");
});

test("a warning is shown as text, whatever its cause", async ({ daemon, page }) => {
  const id = await daemon.run(cell());
  const message = "<img src=x> <b>a name</b>";
  await page.route(`**/v1/jobs/${id}`, async (route) => {
    const record = await daemon.call(`jobs/${id}`);
    await route.fulfill({ json: { ...record, warnings: [{ pointer: "/<i>", message }] } });
  });
  await page.goto(`/#/jobs/${id}`);
  await warnings(page).getByText(`/<i>: ${message}`).waitFor();
  assert.equal(await warnings(page).locator("img, b, i").count(), 0);
});

test("a sweep marks its members with warnings", async ({ daemon, page }) => {
  const { id } = await daemon.call("sweeps", { body: { job: coarse(10), vary: { "/time/step": [0.002, 0.04] } } });
  await page.goto(`/#/sweeps/${id}`);
  await page.getByText("2 of 2 members succeeded").waitFor();
  const badges = await card(page, "Members").locator(".state").allTextContents();
  assert.deepEqual(
    badges.map((text) => text.includes("with warnings")),
    [false, true],
  );
  await page.locator(".facts").getByText("with warnings").waitFor();
});

test("in the editor, the settings of error control and a fixed step replace each other", async ({ daemon, page }) => {
  const add = async (key) => {
    await page.getByLabel("Add a field to /time").click();
    await page.getByRole("group", { name: "Time" }).getByRole("button", { name: key, exact: true }).click();
  };
  const fields = () => page.locator('[name^="/time/"]').evaluateAll((all) => all.map(({ name }) => name));
  await page.goto(`/#/new?from=${await daemon.run(cell())}`);
  await page.locator(".cost").getByText("1,000", { exact: true }).waitFor();
  await add("tolerance");
  assert.equal(await field(page, "/time/tolerance").inputValue(), "0.001");
  assert.deepEqual(await fields(), ["/time/end", "/time/tolerance"]);
  await until(async () => /Stepsabout \d/.test(await page.locator(".cost").textContent()));
  await add("step");
  await field(page, "/time/step").waitFor();
  assert.deepEqual(await fields(), ["/time/end", "/time/step"]);

  await add("max_step");
  await field(page, "/time/max_step").fill("0.02");
  await button(page, "Run").click();
  await page.locator(".facts").getByText("succeeded").waitFor();
  const id = /jobs\/(\w+)/.exec(page.url())[1];
  assert.deepEqual((await daemon.call(`jobs/${id}/document`)).job.time, { end: 10, max_step: 0.02 });
  assert.ok((await daemon.call(`jobs/${id}`)).stats.steps >= 500);
});
