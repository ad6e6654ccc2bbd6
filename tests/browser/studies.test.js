// Threshold searches, starts from another job, tables and draws.
import assert from "node:assert/strict";
import { cell } from "./jobs.js";
import { browserTests } from "./lab.js";
import { button, card, downloaded, drop, field } from "./sight.js";

const test = browserTests();
const succeeded = (page) => page.locator(".facts").getByText("succeeded", { exact: true }).waitFor();

/** It charges evenly, with a time constant of 1 ms, and counts as firing at 10 mV. */
const passive = (changes) =>
  cell({
    membranes: [{ model: "passive", parameters: { resistance: 1 } }],
    time: { end: 5, tolerance: 1e-5 },
    output: { threshold: 10 },
    ...changes,
  });

test("a dropped study starts from the end of a job, and shows its thresholds", async ({ daemon, page }) => {
  const held = await daemon.run(passive({ stimuli: [{ amplitude: 5 }], time: { end: 20 } }));
  await page.goto(`/#/jobs/${held}`);
  await page.getByRole("link", { name: "Start from its end" }).click();
  await page.getByRole("link", { name: `the end of job ${held}` }).waitFor();
  const study = {
    job: passive({ stimuli: [{}] }),
    vary: { "/stimuli/0/duration": [0.5, 1] },
    threshold: { field: "/stimuli/0/amplitude", range: [0, 100], probe: "nobody" },
  };
  await drop(page, { "study.json": JSON.stringify(study) });
  await button(page, "Run 2 searches").click();
  await page.getByText('no probe or cell is named "nobody"').waitFor();
  await page.getByLabel("The probe or cell that must fire").fill("soma");
  await button(page, "Run 2 searches").click();
  await succeeded(page);

  await page.getByRole("img", { name: "Plot of threshold (µA/cm²) against /stimuli/0/duration (ms)" }).waitFor();
  const shown = await card(page, "Members").locator("tbody td:last-child").allTextContents();
  [0.5, 1].forEach((duration, index) => {
    const exact = (10 - 5 * Math.exp(-duration)) / (1 - Math.exp(-duration));
    assert.ok(Math.abs(shown[index] / exact - 1) < 0.006, `${shown[index]} is not ${exact}`);
  });
  await page.getByRole("link", { name: "Member 2" }).click();
  await card(page, "Threshold").getByText(`soma fires at ${shown[1]} µA/cm², and not at`).waitFor();
  await page.getByRole("link", { name: "Run again with changes" }).click();
  await button(page, "Run the search").click();
  await card(page, "Members").getByText(shown[1]).waitFor();
});

test("a dropped table is uploaded, a distribution has its fields, and the job shows its draws", async ({ page }) => {
  await page.goto("/#/new");
  const job = cell({
    mesh: { unit: "um", sheet: { cells: [3, 1], size: [20, 20], padding: 20, spacing: 20 } },
    cells: [{ conductivity: { file: "cells.csv" } }],
    junctions: [{ model: "passive", parameters: { resistance: 0.01 } }],
    fibrosis: [{ remove: "junctions", pairs: [[2, 3]] }],
    time: { end: 1 },
    stimuli: [],
  });
  await drop(page, { "job.json": JSON.stringify(job), "cells.csv": "cell;conductivity\n1;4,5\n2;5\n3;6\n" });
  await field(page, "/junctions/0/parameters/resistance").fill('{"distribution": "normal", "min": 2, "max": 3}');
  await field(page, "/junctions/0/parameters/resistance/distribution").selectOption("uniform");
  await page.getByText("Ready to run").waitFor();
  await button(page, "Run").click();
  await succeeded(page);
  const draws = card(page, "Draws");
  await draws.getByText("1 pair removed").waitFor();
  const csv = await downloaded(page, button(draws.getByRole("row", { name: "resistance" }), "CSV"));
  assert.match(csv, /^cell1,cell2,value\n1,2,2\.\d+\n$/);
});
