// The list of jobs, signing in, and the page as a whole.
import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { cell, endless } from "./jobs.js";
import { browserTests, until } from "./lab.js";
import { button, card, clockTime, downloaded, field, jobRow, overhear, queryOf, slider, tabTo } from "./sight.js";

// These also show that a browser without WebGL loses only the picture.
const test = browserTests("--disable-3d-apis");
const namesIn = (page) => page.getByRole("table", { name: "Jobs" }).locator("tbody bdi").allTextContents();
const listShows = (page, names) => until(async () => String(await namesIn(page)) === String(names));

test("the list shows the queue, its progress and the load, and cancels and deletes", async ({ daemon, page }) => {
  await daemon.stop();
  await daemon.start("--cores=1");
  const running = await daemon.submit(endless());
  await until(async () => (await daemon.call(`jobs/${running}`)).state === "running");
  await daemon.submit(cell({ name: "next in line" }));
  await page.goto("/");
  const queue = card(page, "The lab’s queue");
  await queue.getByText(/\d+% · .* left/).waitFor();
  await queue.getByText("number 1 in the queue").waitFor();
  assert.match(await card(page, "Machine").textContent(), /Cores1 of 1Memory.* of .*BLoad\d+\.\d\d/);

  await button(jobRow(page, "endless"), "Delete").click();
  await button(page, "Keep it").click();
  await button(jobRow(page, "endless"), "Cancel").click();
  await button(page, "Stop the job").click();
  await jobRow(page, "endless").getByText("cancelled").waitFor();
  await jobRow(page, "next in line").getByText("succeeded").waitFor();
  await queue.getByText("Nothing is running").waitFor();

  await button(jobRow(page, "endless"), "Delete").click();
  await button(page, "Delete the job").click();
  await listShows(page, ["next in line"]);
  assert.equal((await daemon.call("jobs")).jobs.length, 1);
});

test("the queue and a job’s page say why it is pending", async ({ daemon, page }) => {
  const reason = "Slurm job 7 is pending: <b>Priority</b>";
  await daemon.stop();
  await daemon.start("--cores=1");
  await daemon.submit(endless());
  await daemon.submit(endless({ name: "next in line" }));
  await page.route(/\/v1\/(queue|jobs\/\w+)$/, async (route) => {
    const json = await (await route.fetch()).json();
    for (const job of json.jobs ?? [json]) if (job.name === "next in line") job.pending_reason = reason;
    await route.fulfill({ json });
  });
  await page.goto("/");
  await card(page, "The lab’s queue").getByText(reason).waitFor();
  await jobRow(page, "next in line").getByRole("link", { name: "next in line" }).click();
  await page.locator(".page-head").getByText(reason).waitFor();
  await page.unrouteAll({ behavior: "ignoreErrors" });
});

test("the queue says what holds it", async ({ daemon, page }) => {
  await daemon.stop();
  await daemon.start("--disk-reserve=1000000GB");
  await page.goto("/");
  await card(page, "The lab’s queue").getByRole("alert").getByText("the disk of the shared folder is full").waitFor();
});

test("the list pages, searches, filters, and asks only for what has changed", async ({ daemon, page }) => {
  const names = Array.from({ length: 52 }, (_, index) => `job ${index}`);
  const job = cell({ time: { end: 0.05, step: 0.01 }, stimuli: [] });
  const sweep = await daemon.call("sweeps", { body: { job, vary: { "/name": names } } });
  await until(async () => (await daemon.call(`sweeps/${sweep.id}`)).state === "succeeded");
  const answers = overhear(page, /v1\/jobs\?/);
  await page.goto("/");
  await button(page, "Show older jobs").click();
  await listShows(page, [...names].reverse());

  await daemon.call(`jobs/${sweep.jobs[0]}`, { method: "DELETE" });
  await daemon.run(cell({ name: "Purkinje fibre" }));
  await listShows(page, ["Purkinje fibre", ...names.slice(1).reverse()]);
  const polls = answers.slice(1).filter(({ url }) => !url.includes("cursor"));
  assert.ok(polls.length > 0);
  for (const { url, body } of polls) assert.ok(url.includes("changed_since") && JSON.parse(body).jobs.length <= 1, url);

  await page.getByLabel("Search jobs").pressSequentially("purk");
  await listShows(page, ["Purkinje fibre"]);
  await page.reload();
  await listShows(page, ["Purkinje fibre"]);
  await page.getByLabel("State").selectOption("failed");
  await page.getByText("No job matches").waitFor();
});

test("an open job and an open list carry on after the daemon is killed", async ({ daemon, page, open }) => {
  const id = await daemon.submit(endless());
  const list = await open();
  await Promise.all([page.goto(`/#/jobs/${id}`), list.goto("/")]);
  await until(async () => (await clockTime(page)) > 0);
  await listShows(list, ["endless"]);

  await daemon.stop("SIGKILL");
  await page.getByText("The daemon does not answer").waitFor();
  const before = await clockTime(page);
  await daemon.start();
  await until(async () => (await clockTime(page)) > before);
  await page.getByText("The daemon does not answer").waitFor({ state: "detached" });
  await daemon.submit(cell({ name: "after the restart" }));
  await listShows(list, ["after the restart", "endless"]);
});

test("the list starts afresh when the daemon comes back with older data", async ({ daemon, page }) => {
  await daemon.run(cell({ name: "backed up" }));
  await daemon.stop();
  cpSync(daemon.data, `${daemon.data}.copy`, { recursive: true });
  await daemon.start();
  await daemon.run(cell({ name: "lost" }));
  await page.goto("/");
  await listShows(page, ["lost", "backed up"]);
  await daemon.stop();
  rmSync(daemon.data, { recursive: true });
  daemon.data += ".copy";
  await daemon.start();
  await listShows(page, ["backed up"]);
});

test("a token signs in, shows what is the user's own or shared, and signs out when revoked", async ({
  daemon,
  page,
}) => {
  await page.goto("/");
  await page.getByText("No jobs yet").waitFor();
  const [first, second] = ["first", "second"].map((name) => daemon.admin("user", "add", name));
  await page.getByLabel("Token").waitFor();
  const own = await daemon.run(cell({ name: "mine" }), first);
  await daemon.call("jobs?shared=true", { body: cell({ name: "for all" }), token: second });
  const secret = await daemon.submit(endless({ name: "secret" }), second);
  const requests = [];
  page.on("request", (request) => requests.push(request.url()));

  await page.goto(`/#/jobs/${own}`);
  await page.getByLabel("Token").fill("wrong");
  await page.keyboard.press("Enter");
  await page.getByRole("alert").getByText("unknown or has been revoked").waitFor();
  await page.getByLabel("Token").fill(` ${first} `);
  await page.keyboard.press("Enter");
  assert.match(await downloaded(page, button(page, "Traces, CSV")), /^time.*soma/);
  await page.reload();
  await page.getByRole("heading", { name: "mine" }).waitFor();

  await page.getByRole("link", { name: "Jobs" }).click();
  await listShows(page, ["mine"]);
  await card(page, "The lab’s queue").getByText("a private job").waitFor();
  await button(page, "The lab’s jobs").click();
  await listShows(page, ["for all", "mine"]);
  assert.equal(await button(jobRow(page, "for all"), "Delete").count(), 0);
  await page.goto(`/#/jobs/${secret}`);
  await page.getByRole("alert").waitFor();
  assert.doesNotMatch(await page.content(), /secret/);

  daemon.admin("user", "revoke", "first");
  await page.goto("/#/");
  await page.getByLabel("Token").fill(second);
  await page.getByLabel("Stay signed in").check();
  await button(page, "Sign in").click();
  await listShows(page, ["secret", "for all"]);
  await button(page, "Sign out").click();
  await page.getByLabel("Token").waitFor();
  assert.equal(await page.evaluate(() => localStorage.length + sessionStorage.length), 0);
  assert.ok(!requests.some((url) => url.includes(first) || url.includes(second)));
});

test("names that look like markup are text in every view, and the policy stops markup", async ({ daemon, page }) => {
  const name = `<img src=x onerror=alert(1)>"'</title><script>alert(2)</script>${"W".repeat(150)}`;
  const job = cell({ name, probes: [{ name }, { name: "__proto__" }] });
  const sweep = await daemon.call("sweeps", { body: { name, job, vary: { "/stimuli/0/amplitude": [30, 40] } } });
  await until(async () => (await daemon.call(`sweeps/${sweep.id}`)).state === "succeeded");
  for (const view of [
    "",
    "?list=sweeps",
    "new",
    `sweeps/${sweep.id}`,
    `compare?jobs=${sweep.jobs}`,
    `jobs/${sweep.jobs[0]}`,
  ]) {
    await page.goto(`/#/${view}`);
    await page.reload();
    await page.locator("bdi").getByText(name, { exact: true }).first().waitFor();
    assert.equal(await page.locator("main img, main script").count(), 0, view);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), view);
  }
  await until(async () => (await page.title()) === `${name} · emid`);
  await page.getByRole("button", { name: /^__proto__ ?−7\d/ }).waitFor();
  await page.getByText("needs WebGL").waitFor();
  await page.getByRole("link", { name: "Run again with changes" }).click();
  assert.equal(await field(page, "/name").inputValue(), name);

  // The browser's report of the violation would count as a complaint.
  page.removeAllListeners("console");
  await assert.rejects(
    page.evaluate(() => (document.body.innerHTML = "<b>")),
    /TrustedHTML/,
  );
});

test("the keyboard alone runs a job, moves through it and deletes it", async ({ daemon, page }) => {
  const earlier = await daemon.run(cell());
  const press = async (control, key = "Enter") => {
    await tabTo(page, control);
    await page.keyboard.press(key);
  };
  await page.goto("/");
  await press(jobRow(page, "one cell").getByRole("link", { name: "Run again" }));
  await tabTo(page, field(page, "/name"));
  await page.keyboard.type("by keys");
  await press(button(page, "Run"));
  await page.getByRole("heading", { name: "by keys" }).waitFor();
  await page.getByRole("table", { name: "Beats" }).waitFor();

  await press(slider(page), "Home");
  for (let presses = 0; presses < 3; presses++) await page.keyboard.press("ArrowRight");
  await until(async () => (await clockTime(page)) === 0.15);
  await press(page.getByRole("application", { name: /^Plot/ }), "+");
  await page.keyboard.press("ArrowRight");
  await until(() => queryOf(page).get("from") === "1.075" && queryOf(page).get("to") === "6.075");
  await page.keyboard.press("0");
  await until(() => !queryOf(page).has("from"));
  await press(button(page, "Play"), "Space");
  await until(async () => (await clockTime(page)) > 0.15);

  await press(button(page, "Delete"));
  await button(page, "Keep it").waitFor();
  await page.keyboard.press("Escape");
  await page.getByRole("dialog", { includeHidden: true }).waitFor({ state: "detached" });
  await page.keyboard.press("Enter");
  await press(button(page, "Delete the job"));
  await listShows(page, ["one cell"]);
  assert.deepEqual(
    (await daemon.call("jobs")).jobs.map(({ id }) => id),
    [earlier],
  );
});
