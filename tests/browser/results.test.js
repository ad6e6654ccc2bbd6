// A job's traces, membranes and measures; overlays and sweeps.
import assert from "node:assert/strict";
import { MILLION, cell, endless } from "./jobs.js";
import { browserTests, until } from "./lab.js";
import {
  button,
  card,
  clockTime,
  downloaded,
  field,
  hues,
  ink,
  jobRow,
  numberIn,
  overhear,
  queryOf,
  reading,
  slider,
} from "./sight.js";

const test = browserTests();

function assertNear(value, expected, tolerance) {
  assert.ok(Math.abs(value - expected) <= tolerance, `${value} is not within ${tolerance} of ${expected}`);
}

async function dragAcross(page, from, to) {
  const { x, y, width, height } = await page.locator(".u-over").first().boundingBox();
  await page.mouse.move(x + from * width, y + height / 2);
  await page.mouse.down();
  await page.mouse.move(x + to * width, y + height / 2, { steps: 3 });
  await page.mouse.up();
  await page.mouse.move(0, 0);
}

const mostly = (page, hue, other) =>
  until(async () => {
    const counts = await hues(page);
    return counts[hue] > 2000 && counts[other] === 0;
  });

test("a running job's trace and membranes grow, and each sample is fetched once", async ({ daemon, page }) => {
  const answers = overhear(page, /traces\?/);
  await page.goto(`/#/jobs/${await daemon.submit(endless())}`);
  const { right } = await until(() => ink(page, "line-0"));
  await until(async () => (await ink(page, "line-0")).right > right && answers.length > 2);
  const moment = await page.locator(".moment").textContent();
  await until(async () => (await page.locator(".moment").textContent()) !== moment);
  await button(page, "Cancel").click();
  await button(page, "Stop the job").click();
  await page.locator(".facts").getByText("cancelled").waitFor();
  const times = answers.flatMap(({ body }) => JSON.parse(body).time).sort((a, b) => a - b);
  assert.deepEqual(
    times,
    times.map((_, index) => 200 * index),
  );
});

test("the plot, the slider and the membranes show one moment, which the address keeps", async ({
  daemon,
  page,
  open,
}) => {
  const id = await daemon.run(cell({ probes: [{ name: "soma" }, { name: "current", quantity: "i_ion" }] }));
  const { soma } = (await daemon.call(`jobs/${id}/traces`)).traces;
  const peak = soma.indexOf(Math.max(...soma));
  await page.goto(`/#/jobs/${id}?t=0`);
  await page.getByRole("application", { name: "Plot of v (mV) against time" }).waitFor();
  await page.getByRole("application", { name: "Plot of i_ion (µA/cm²) against time" }).waitFor();
  const stimulus = await until(() => ink(page, "junction"));
  assertNear(stimulus.left, 0.2, 0.01);
  assertNear(stimulus.right, 0.3, 0.01);
  const [, low, high] = /from (\S+) to (\S+) mV/.exec(await page.locator(".colour-bar").getAttribute("aria-label"));
  assertNear(numberIn(low), Math.min(...soma), 0.5);
  assertNear(numberIn(high), soma[peak], 0.5);
  await mostly(page, "purple", "yellow");

  await slider(page).fill(String(peak));
  await mostly(page, "yellow", "purple");
  assertNear(await reading(page, "soma"), soma[peak], 0.01);
  assertNear(
    await page
      .locator(".playhead")
      .first()
      .evaluate((line) => parseFloat(line.style.left)),
    peak / 2,
    0.01,
  );
  await dragAcross(page, 0.1, 0.6);
  await until(() => queryOf(page).has("from") && queryOf(page).has("t"));
  assertNear(Number(queryOf(page).get("to")), 6, 0.05);
  await page.getByRole("button", { name: /^current/ }).click();

  const other = await open();
  await other.goto(page.url());
  await until(async () => Math.abs((await ink(other, "junction"))?.right - 0.4) < 0.02);
  assertNear(await clockTime(other), peak * 0.05, 1e-9);
  assert.equal(await other.locator(".chart").count(), 1);

  await button(page, "Show all").click();
  await page.locator(".u-over").click();
  await until(async () => Math.abs((await clockTime(page)) - 5) < 0.1);
  await slider(page).fill("190");
  await button(page, "Play").click();
  await until(async () => (await clockTime(page)) === 10);
  await button(page, "Play").waitFor();
});

test("membranes in 3D follow v, turn with the keys, and both themes are drawn", async ({ daemon, open }) => {
  const mesh = { unit: "um", sheet: { cells: [2, 1], size: [20, 20, 20], padding: 20, spacing: 20 } };
  const passive = (reversal) => ({ model: "passive", parameters: { resistance: 1, reversal } });
  const junctions = [{ model: "passive", capacitance: 0, parameters: { resistance: 1e6 } }];
  const membranes = [passive(-80), { cells: [2], ...passive(20) }];
  const page = await open({ colorScheme: "dark" });
  await page.goto(`/#/jobs/${await daemon.run(cell({ mesh, membranes, junctions, stimuli: [] }))}`);
  const first = await until(async () => {
    const counts = await hues(page);
    return counts.purple > 5000 && counts.yellow > counts.purple && counts;
  });
  await page.getByRole("application", { name: "The membranes in 3D" }).focus();
  for (let presses = 0; presses < 6; presses++) await page.keyboard.press("ArrowLeft");
  await until(async () => (await hues(page)).purple > first.yellow * 0.9);

  const background = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
  assert.ok((await background()) < 40 && (await ink(page, "line-0")));
  await button(page, "Light theme").click();
  await until(async () => (await background()) > 220 && ink(page, "line-0"));
  await page.reload();
  await button(page, "Dark theme").waitFor();
});

test("the measures are those of the result, and everything downloads", async ({ daemon, page }) => {
  const job = cell({
    mesh: { unit: "um", sheet: { cells: [6, 1], size: [100, 20], padding: 20, spacing: 50 } },
    junctions: [{ model: "passive", parameters: { resistance: 0.0045 } }],
    stimuli: [{ cells: [1], amplitude: 150, start: 1, duration: 1 }],
    probes: [
      { name: "near", cells: [2] },
      { name: "far", cells: [5] },
    ],
    output: { velocities: [{ from: "near", to: "far" }], snapshots: { times: [2] } },
  });
  const id = await daemon.run(job);
  const result = await daemon.call(`jobs/${id}/traces`);
  const [beat] = result.measures.probes[1].beats;
  await page.goto(`/#/jobs/${id}`);
  const beats = page.getByRole("table", { name: "Beats" });
  await beats.waitFor();
  const cells = await beats.getByRole("row", { name: /^far/ }).getByRole("cell").allTextContents();
  ["beat", "activation", "peak", "upstroke", "apd50", "apd90"].forEach((name, column) =>
    assertNear(numberIn(cells[column]), beat[name], name === "upstroke" ? 0.05 : 0.005),
  );
  const velocity = await page.getByRole("table", { name: "Conduction" }).getByRole("cell").last().textContent();
  assertNear(numberIn(velocity) / result.measures.velocities[0].beats[0].velocity, 1, 1e-3);
  await button(page, "6 cells").click();
  await beats.getByRole("row", { name: /^cell6/ }).waitFor();

  assert.equal((await downloaded(page, button(page, "Traces, CSV"))).trim().split("\n").length, 1002);
  assert.deepEqual(JSON.parse(await downloaded(page, button(page, "Result, JSON"))), result);
  assert.match(await downloaded(page, button(page, "Measures, CSV")), /apd90/);
  assert.deepEqual(JSON.parse(await downloaded(page, button(page, "Job file"))), job);
  assert.match(await downloaded(page, button(page, "v.pvd")), /<VTKFile/);
});

test("a failure is explained, and its traces so far are shown", async ({ daemon, page }) => {
  const id = await daemon.run(cell({ boundaries: [{ potential: "sqrt(5 - t)" }] }));
  await page.goto(`/#/jobs/${id}`);
  const said = await page.getByRole("alert").textContent();
  assert.match(said, /a value stopped being a number.*traces up to then are kept/);
  assert.ok(said.includes((await daemon.call(`jobs/${id}`)).failure.message));
  assertNear((await until(() => ink(page, "line-0"))).right, 0.5, 0.02);
});

test("a resting trace, whose range is rounding noise, is drawn flat", async ({ daemon, page }) => {
  const membranes = [{ model: "passive", parameters: { resistance: 1, reversal: -85 }, initial: { v: -85.00000001 } }];
  await page.goto(`/#/jobs/${await daemon.run(cell({ membranes, stimuli: [] }))}`);
  const { top, bottom, right } = await until(() => ink(page, "line-0"));
  assert.ok(right > 0.99 && bottom - top < 0.02);
});

test("a million samples cost under a megabyte, keep a spike of one sample, and zoom down to it", async ({
  daemon,
  page,
}) => {
  const id = await daemon.run(MILLION);
  assert.equal((await daemon.call(`jobs/${id}`)).progress.samples, 1_000_001);
  const answers = overhear(page, /v1\//);
  await page.goto(`/#/jobs/${id}`);
  const whole = await until(() => ink(page, "line-0"));
  assert.ok(whole.right > 0.99 && whole.bottom - whole.top > 0.8);
  await dragAcross(page, 0.6, 0.8);
  await until(() => answers.some(({ url }) => /envelope\?from/.test(url)));
  await page.goto(`/#/jobs/${id}?from=7001&to=7002&t=7001.24`);
  await until(async () => (await reading(page, "soma")) === 77);
  await slider(page).press("ArrowRight");
  await until(async () => Math.abs(await reading(page, "soma")) < 1e-3);
  assert.ok(answers.reduce((sum, { body }) => sum + body.length, 0) < 1e6);
});

test("jobs with different steps are overlaid", async ({ daemon, page }) => {
  await daemon.run(cell({ name: "strong" }));
  await daemon.run(
    cell({
      name: "weak",
      stimuli: [{ amplitude: 2, start: 2, duration: 1 }],
      time: { end: 6, step: 0.02 },
      output: {},
    }),
  );
  await page.goto("/");
  for (const name of ["strong", "weak"]) await jobRow(page, name).getByRole("checkbox").check();
  await page.getByRole("link", { name: "Overlay 2 jobs" }).click();
  await page.locator("thead").getByText("/stimuli/0/amplitude").waitFor();
  const [strong, weak] = [await until(() => ink(page, "line-0")), await ink(page, "line-1")];
  assert.ok(strong.top < 0.2 && strong.right > 0.99 && weak.top > 0.7);
  assertNear(weak.right, 0.6, 0.01);
});

test("a sweep is made in the editor, and its measure is plotted against its parameter", async ({ daemon, page }) => {
  const membranes = [{ model: "passive", parameters: { resistance: 0.1 } }];
  await page.goto(`/#/new?from=${await daemon.run(cell({ membranes, stimuli: [{ amplitude: 1 }] }))}`);
  await field(page, "/name").fill("Ohm’s law");
  await page.getByLabel("Vary a field").selectOption("/stimuli/0/amplitude");
  await page.getByLabel("Its values").fill("300, 100, 200");
  await button(page, "Run 3 jobs").click();
  await page.getByText("3 of 3 members succeeded").waitFor();
  await page.getByLabel(/^Measure/).selectOption("final");
  await page.reload();
  await page.getByRole("img", { name: "Plot of soma.final (mV) against /stimuli/0/amplitude (µA/cm²)" }).waitFor();
  assert.deepEqual(await card(page, "Members").locator("tbody td:last-child").allTextContents(), ["30", "10", "20"]);
  const curve = await until(() => ink(page, "line-0"));
  assert.ok(curve.right - curve.left > 0.85 && curve.bottom - curve.top > 0.7);
  await page.getByRole("link", { name: "Overlay the traces" }).click();
  await page.getByRole("button", { name: "amplitude 200" }).waitFor();
});
