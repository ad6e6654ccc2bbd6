// Writing a new job.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { CELLML, cell } from "./jobs.js";
import { ROOT, browserTests, until } from "./lab.js";
import { button, card, clockTime, drop, field, hues, ink, reading } from "./sight.js";

const test = browserTests();
const ready = (page) => page.getByText("Ready to run").waitFor();
const faultAt = (page, pointer) => page.locator(`[name="${pointer}"][aria-invalid=true] ~ .faults`).textContent();

async function runAndWait(page, daemon) {
  await button(page, "Run").click();
  await page.locator(".facts").getByText("succeeded").waitFor();
  return daemon.call(`jobs/${/jobs\/(\w+)/.exec(page.url())[1]}/document`);
}

test("a newcomer sees the cells, the stimulus and then a moving trace, in two clicks", async ({ page }) => {
  await page.goto("/");
  await page.getByRole("link", { name: "Start here" }).click();
  await card(page, "Preview").getByText("44,352").waitFor();
  await until(async () => {
    const { blue, orange } = await hues(page);
    return blue > 4 * orange && orange > 1000;
  });
  assert.equal(await page.locator(".labels span").count(), 15);

  await button(page, "Run").click();
  const moments = new Set();
  await until(async () => moments.add(await clockTime(page)).size > 3);
  await until(async () => (await ink(page, "line-2"))?.right > 0.99);
});

test("faults appear at their fields while typing, in the form and in the text", async ({ daemon, page }) => {
  await page.goto(`/#/new?from=${await daemon.run(cell())}`);
  await ready(page);
  await field(page, "/cells/0/conductivity").fill("");
  await page.keyboard.type("0.5 mV");
  await field(page, "/time/step").fill("-1");
  assert.match(await faultAt(page, "/time/step"), /-1/);
  assert.match(await faultAt(page, "/cells/0/conductivity"), /wrong kind of unit/);
  await button(page, "Run").click();
  await page.getByText("Not submitted").waitFor();
  await button(page, "/cells/0/conductivity").click();
  await page.keyboard.press("Control+A");
  await page.keyboard.type("0.5 S/m");
  await field(page, "/time/step").fill("0.025");

  await page.getByLabel("Add a field to /stimuli/0").click();
  await button(page.getByRole("group", { name: "Stimuli" }), "cells").click();
  await page.locator(`[name="/stimuli/0/cells"]:focus`).fill("7");
  await until(async () => /7/.test(await faultAt(page, "/stimuli/0/cells")));
  await field(page, "/stimuli/0/cells").fill("1");
  await ready(page);
  await page.reload();

  await button(page, "JSON").click();
  const text = page.getByLabel("The job as JSON");
  const written = await text.inputValue();
  await text.fill(written.replace('"end"', '"endd"'));
  await page.getByText('did you mean "end"').waitFor();
  await button(page, "/time/endd").click();
  assert.equal(await text.evaluate((area) => area.value.slice(area.selectionStart, area.selectionEnd)), '"endd": 10');
  await text.fill(written.replace('"name":', '"name"'));
  await page.getByRole("button", { name: /^line 2, column/ }).waitFor();
  await text.fill(`# a comment\n${written}`);

  const { job } = await runAndWait(page, daemon);
  const stimuli = [{ ...cell().stimuli[0], cells: [1] }];
  assert.deepEqual(job, cell({ cells: [{ conductivity: "0.5 S/m" }], time: { end: 10, step: 0.025 }, stimuli }));
});

test("a dropped mesh and a dropped CellML file run, and run again with a change", async ({ daemon, page }) => {
  await page.goto("/#/new");
  await drop(page, { "my disc µ.msh": readFileSync(join(ROOT, "schema/examples/disc.msh")) });
  assert.match(await faultAt(page, "/extracellular/tags"), /1/);
  await field(page, "/extracellular/tags").fill("1");
  await page.getByRole("group", { name: "Junctions" }).getByText("matches no junction").waitFor();
  await button(page, "Remove Junctions").click();
  await ready(page);
  await until(async () => (await hues(page)).orange > 1000);
  await button(page, "Remove Stimuli").click();
  await ready(page);
  await until(async () => (await hues(page)).orange === 0);

  const file = { name: "leak.cellml", mimeType: "text/xml", buffer: Buffer.from(CELLML) };
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), button(page, "Choose files").click()]);
  await chooser.setFiles(file);
  assert.equal(await field(page, "/membranes/0/model/cellml/file").inputValue(), file.name);
  await page.locator(".faults").getByText("membrane voltage").waitFor();
  await page.getByText("+ field in cellml").click();
  await button(page, "voltage").click();
  await field(page, "/membranes/0/model/cellml/voltage").fill("membrane.V");
  const first = await runAndWait(page, daemon);
  await page.goto(page.url().split("?")[0] + "?t=10");
  await until(async () => Math.abs((await reading(page, "cell2")) + 42) < 0.01);

  for (const { id } of (await daemon.call("files")).files) await daemon.call(`files/${id}`, { method: "DELETE" });
  await page.getByRole("link", { name: "Run again with changes" }).click();
  await field(page, "/time/end").fill("2");
  const second = await runAndWait(page, daemon);
  assert.deepEqual([second.job.time.end, second.files], [2, first.files]);
});

test("files of tags that are dropped with a mesh are named in the job", async ({ page }) => {
  await page.goto("/#/new");
  const dolfin = (name) => readFileSync(join(ROOT, "tests/meshes/dolfin", name));
  await drop(page, {
    "surfaces.xml": dolfin("beside_facet_region.xml"),
    "subdomains.xml": dolfin("beside_physical_region.xml"),
    "mesh.xml.gz": dolfin("beside.xml.gz"),
  });
  assert.equal(await field(page, "/mesh/file").inputValue(), "mesh.xml.gz");
  assert.equal(await field(page, "/mesh/facet_tag_file").inputValue(), "surfaces.xml");
  assert.match(await faultAt(page, "/extracellular/tags"), /3, 7/);
});

test("an example brings its mesh, and a dropped job shows its electrode", async ({ page }) => {
  await page.goto("/#/new?example=disc-in-field");
  await ready(page);
  const electrode = {
    type: "electrode",
    where: {
      box: [
        [-20, -20],
        [0, 0],
      ],
    },
    amplitude: 1,
  };
  const job = cell({ stimuli: [electrode], boundaries: [{ potential: 0 }] });
  await drop(page, { "job.json": Buffer.from(`\ufeff${JSON.stringify(job)}`, "utf16le") });
  assert.equal(await field(page, "/stimuli/0/type").inputValue(), "electrode");
  await card(page, "Preview").getByText("20 × 20 µm").waitFor();
  await until(async () => (await hues(page)).amber > 5000);

  await page.getByText("+ field in where").click();
  await button(page, "sphere").click();
  await field(page, "/stimuli/0/where/sphere/center").fill("-10, -10");
  await field(page, "/stimuli/0/where/sphere/radius").fill("10");
  await ready(page);
  assert.equal(await field(page, "/stimuli/0/where/box").count(), 0);
});
