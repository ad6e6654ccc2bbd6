// A real emid and a real Chromium to test against. CHROMIUM names the browser if it is not on the PATH.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const EMID = join(process.env.EMI_BUILD ?? join(ROOT, "build"), "emid");
const PATIENCE_MS = Number(process.env.EMI_PATIENCE_MS ?? 180_000);
const { chromium } = createRequire(join(ROOT, "client/web/"))("playwright-core");

export function exampleWithStep(name) {
  const read = (path) => JSON.parse(readFileSync(join(ROOT, path), "utf8"));
  const job = read(`schema/examples/${name}.json`);
  return { ...job, time: { ...job.time, step: read("tests/data/fixed-steps.json")[name] } };
}

/** Gives the first true value of `condition()`. */
export async function until(condition) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const value = await condition();
    if (value) return value;
    assert.ok(Date.now() < deadline, `gave up waiting for ${condition}`);
    await sleep(40);
  }
}

export class Daemon {
  folder = mkdtempSync(join(tmpdir(), "emid-browser-"));
  data = join(this.folder, "data");
  port = 0;

  /** A second start is on the same port. */
  async start(...flags) {
    const settings = ["--cores=2", "--job-threads=1", "--disk-reserve=0", "--log-level=error", ...flags];
    this.process = spawn(EMID, ["--data", this.data, `--port=${this.port}`, ...settings], {
      stdio: ["ignore", "pipe", "inherit"],
    });
    for await (const line of createInterface(this.process.stdout)) {
      this.url = line;
      this.port = new URL(line).port;
      return this;
    }
    throw new Error("emid did not start");
  }

  async stop(signal = "SIGTERM") {
    if (this.process.kill(signal)) await once(this.process, "exit");
  }

  async remove() {
    await this.stop();
    rmSync(this.folder, { recursive: true });
  }

  admin(...words) {
    return execFileSync(EMID, [...words, "--data", this.data], { encoding: "utf8", stdio: "pipe" }).trim();
  }

  async call(path, { method, body, token } = {}) {
    const headers = { Connection: "close", ...(token && { Authorization: `Bearer ${token}` }) };
    const response = await fetch(`${this.url}/v1/${path}`, {
      method: method ?? (body ? "POST" : "GET"),
      body: JSON.stringify(body),
      headers,
    });
    const text = await response.text();
    assert.ok(response.ok, text);
    return text && JSON.parse(text);
  }

  async submit(job, token) {
    return (await this.call("jobs", { body: job, token })).id;
  }

  /** Gives the job's id once it has ended. */
  async run(job, token) {
    const id = await this.submit(job, token);
    await until(async () => (await this.call(`jobs/${id}`, { token })).finished_at);
    return id;
  }
}

export function launchBrowser(...args) {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) =>
    ["chromium", "chromium-browser"].map((name) => join(folder, name)),
  );
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? onPath.find(existsSync),
    args: ["--disable-gpu", "--enable-unsafe-swiftshader", "--disable-quic", ...args],
  });
}

/** A page in a profile of its own. `complaints` gets its exceptions, policy violations and foreign requests. */
export async function newPage(browser, daemon, complaints, options = {}) {
  const context = await browser.newContext({
    viewport: { width: 1200, height: 800 },
    baseURL: daemon.url,
    locale: "en-US",
    ...options,
  });
  context.setDefaultTimeout(PATIENCE_MS);
  const page = await context.newPage();
  page.on("pageerror", (error) => complaints.push(error.stack));
  page.on("dialog", (dialog) => {
    complaints.push(`a script opened a dialog: ${dialog.message()}`);
    dialog.dismiss();
  });
  page.on("console", (message) => {
    if (message.type() === "error" && !message.text().startsWith("Failed to load resource"))
      complaints.push(message.text());
  });
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== daemon.url) complaints.push(`a request for ${request.url()}`);
  });
  return page;
}

/** Gives a `test` whose bodies each get a daemon and a page of their own, and fail if the page complains. */
export function browserTests(...flags) {
  let browser;
  after(() => browser?.close());
  return (name, body) =>
    test(name, async () => {
      browser ??= await launchBrowser(...flags);
      const daemon = await new Daemon().start();
      const complaints = [];
      try {
        const open = (options) => newPage(browser, daemon, complaints, options);
        await body({ daemon, open, page: await open() });
        assert.deepEqual(complaints, []);
      } catch (error) {
        for (const page of browser.contexts().flatMap((context) => context.pages()))
          console.error(
            page.url(),
            JSON.stringify(await page.innerText("body", { timeout: 5000 }).catch(() => "it hangs")),
            complaints,
          );
        throw error;
      } finally {
        await Promise.all(browser.contexts().map((context) => context.close()));
        await daemon.remove();
      }
    });
}
