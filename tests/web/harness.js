// The real binary, a target for it and a browser, all on loopback.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import os from "node:os";
import path from "node:path";
import readline from "node:readline";
import { chromium } from "playwright-core";

/** @typedef {{after: (cleanup: () => unknown) => void}} Scope */

/** Only a failing test waits this long. */
const PATIENCE_MS = 60_000;

export const ROOT = path.resolve(import.meta.dirname, "../..");
const BINARY = path.resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug/healthgate");

export function launchBrowser() {
  const candidates = (process.env.PATH ?? "")
    .split(path.delimiter)
    .map((it) => path.join(it, "chromium"));
  const executablePath = candidates.find((it) => fs.existsSync(it));
  assert.ok(executablePath, "needs chromium on PATH; run .ci/web test");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/**
 * Exposes whatever its `metrics` and `status` are set to.
 * @param {Scope} scope
 * @param {string} metrics
 */
export async function startTarget(scope, metrics) {
  const target = { metrics, status: 200, address: "" };
  const server = http.createServer((_, response) =>
    response.writeHead(target.status).end(`${target.metrics}\n`),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  scope.after(() => server.close().closeAllConnections());
  target.address = `127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`;
  return target;
}

/** Reacts quickly, yet is not DOWN because the machine is busy. @param {{address: string}} target */
export const job = ({ address }) => ({
  job_name: "api",
  scrape_interval: "250ms",
  fail_after: 1000,
  static_configs: [{ targets: [address] }],
});

/**
 * @param {Scope} scope
 * @param {object} config Saved as JSON, which is YAML too.
 */
export async function startHealthgate(scope, config) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), "healthgate-"));
  const configure = (/** @type {object} */ settings) => {
    fs.writeFileSync(path.join(cwd, "staged"), JSON.stringify(settings));
    fs.renameSync(path.join(cwd, "staged"), path.join(cwd, "healthgate.yaml"));
  };
  configure(config);
  const args = ["run", "healthgate.yaml", "--listen", "127.0.0.1:0", "--log-format", "json"];
  const child = spawn(BINARY, args, { cwd, env: {}, stdio: ["ignore", "ignore", "pipe"] });
  scope.after(() => {
    child.kill("SIGKILL");
    fs.rmSync(cwd, { recursive: true });
  });

  /** @type {string} */
  const address = await new Promise((resolve, reject) => {
    let log = "";
    readline.createInterface(child.stderr).on("line", (line) => {
      log += `${line}\n`;
      const found = /"address":"([^"]+)"/.exec(line);
      if (found) resolve(found[1]);
    });
    child.on("error", reject).on("close", () => reject(new Error(`healthgate exited:\n${log}`)));
  });
  return { url: `http://${address}/`, child, configure };
}

/**
 * Opens the page. `problems` collects its exceptions, its breaches of its own policy, and its
 * requests to anywhere else.
 * @param {Scope} scope
 * @param {import("playwright-core").Browser} browser
 * @param {string} url
 * @param {import("playwright-core").BrowserContextOptions} [options]
 */
export async function openPage(scope, browser, url, options) {
  const page = await browser.newPage(options);
  scope.after(() => page.close());
  page.setDefaultTimeout(PATIENCE_MS);
  /** @type {string[]} */
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => {
    if (/Content.Security.Policy|Trusted/i.test(message.text())) problems.push(message.text());
  });
  page.on("request", (request) => {
    if (!request.url().startsWith(url)) problems.push(`asked for ${request.url()}`);
  });
  await page.goto(url);
  /** Waits until an element has a text. @type {(selector: string, text: string | RegExp) => Promise<void>} */
  const sees = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
  return { page, problems, sees };
}
