// The figures of docs/dashboard.md. All times are processor times, which other work on the machine hardly changes.
// Usage: node bench.js EXAMPLE...    With BENCH_DATA, the daemon keeps its jobs there, and runs each only once.
import { setTimeout as sleep } from "node:timers/promises";
import { MILLION } from "./jobs.js";
import { Daemon, exampleWithStep, launchBrowser, newPage } from "./lab.js";
import { button, slider } from "./sight.js";

const STEPS = 100;

async function finished(daemon, name) {
  const [earlier] = (await daemon.call(`jobs?q=${name}`)).jobs;
  const id = earlier?.id ?? (await daemon.submit(name === "million" ? MILLION : { ...exampleWithStep(name), name }));
  while (!(await daemon.call(`jobs/${id}`)).finished_at) await sleep(1000);
  return daemon.call(`jobs/${id}`);
}

/** Of the page's main thread, in ms: its scripts, and all its work. Here that includes painting, in software. */
async function busyTime(session) {
  const { metrics } = await session.send("Performance.getMetrics");
  return ["ScriptDuration", "TaskDuration"].map((wanted) => 1000 * metrics.find(({ name }) => name === wanted).value);
}

function between(before, after, steps) {
  const [script, all] = after.map((time, index) => ((time - before[index]) / steps).toFixed(1));
  return `${script} in scripts, ${all} in all`;
}

/** Has the control act once in each of STEPS frames of the screen. */
function everyFrame(control) {
  return control.evaluate(async (element, steps) => {
    for (let step = 0; step < steps; step++) {
      if (element.type === "range") {
        element.value = Math.round((element.max * step) / steps);
        element.dispatchEvent(new Event("input"));
      } else {
        element.dispatchEvent(new KeyboardEvent("keydown", { key: step % 2 ? "-" : "+" }));
      }
      await new Promise((resolve) => requestAnimationFrame(resolve));
    }
  }, STEPS);
}

async function measure(browser, daemon, name) {
  const job = await finished(daemon, name);
  const [, filming, whole] = /took (\S+) s of this process's (\S+) s/.exec(job.log);
  const page = await newPage(browser, daemon, []);
  const session = await page.context().newCDPSession(page);
  await session.send("Performance.enable", { timeDomain: "threadTicks" });
  await page.goto(`/#/jobs/${job.id}`);
  await page.locator(".moment").getByText(`${job.progress.end} ms`, { exact: true }).waitFor();
  const opened = await busyTime(session);
  const bytes = await page.evaluate(() =>
    performance
      .getEntriesByType("resource")
      .reduce((sum, entry) => sum + (entry.name.includes("/v1/") ? entry.decodedBodySize : 0), 0),
  );
  await button(page, "Play").waitFor();
  await everyFrame(slider(page));
  const sought = await busyTime(session);
  await everyFrame(page.locator(".chart").first());
  const zoomed = await busyTime(session);
  await page.context().close();
  return {
    "filming, % of the worker": +((100 * filming) / whole).toFixed(2),
    "fetched, MB": +(bytes / 1e6).toFixed(2),
    "opening, ms": between([0, 0], opened, 1),
    "a move of the slider, ms": between(opened, sought, STEPS),
    "a zoom, ms": between(sought, zoomed, STEPS),
  };
}

const daemon = new Daemon();
daemon.data = process.env.BENCH_DATA ?? daemon.data;
await daemon.start();
const browser = await launchBrowser();
try {
  for (const name of process.argv.slice(2)) console.log(name, await measure(browser, daemon, name));
} finally {
  await browser.close();
  await daemon.remove();
}
