// The status page in headless Chromium, served by the real binary. No test sleeps.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { job, launchBrowser, openPage, startHealthgate, startTarget } from "./harness.js";

const browser = await launchBrowser();
after(() => browser.close());

const QUEUE = { name: "queue", metric: "queue_depth", below: 100 };
const row = (/** @type {string} */ name) => `.entry[data-name="${name}"]`;

/**
 * A healthgate that judges `metrics` by QUEUE, unless `settings` say otherwise, and its page.
 * @param {import("node:test").TestContext} t
 * @param {string} metrics
 * @param {object} [settings]
 * @param {import("playwright-core").BrowserContextOptions} [options]
 */
async function watch(t, metrics, settings, options) {
  const target = await startTarget(t, metrics);
  const config = { scrape_configs: [job(target)], rules: [QUEUE], ...settings };
  const gate = await startHealthgate(t, config);
  const opened = await openPage(t, browser, gate.url, options);
  t.after(() => assert.deepEqual(opened.problems, []));
  return { target, config, gate, ...opened };
}

test("a transition moves the failing rule to the top, and it stays open and focused", async (t) => {
  const runbook = "https://runbooks.example/queue";
  const rules = [
    { name: "calm", metric: "threads", below: 9 },
    { ...QUEUE, runbook },
  ];
  const { target, page, sees } = await watch(t, "queue_depth 5\nthreads 1", { rules });
  await sees("h1", /^UP/);
  await page.locator(`${row("queue")} summary`).press("Enter");

  target.metrics = "queue_depth 250\nthreads 1";
  await sees("h1", /^DOWN/);
  await sees("#verdict", "Because of queue.");
  await sees("#probe-live", "UP");
  await sees("#transitions tr", /DOWNqueue rule, was UP250, expected below 100/);
  assert.match(await page.title(), /^DOWN/);
  const first = page.locator(".entry").first();
  assert.match(await first.innerText(), /DOWN\s+queue[^]*250\s+expected below 100[^]*for \d+s/);
  assert.equal(
    await first.getByRole("link", { name: "Runbook", exact: true }).getAttribute("href"),
    runbook,
  );
  assert.ok(await first.evaluate((it) => it.matches("[open]:focus-within")));

  target.metrics = "threads 1";
  await sees(row("queue"), /^UNKNOWN.*missing.*no value/);
});

test("a sparkline has the past on first load, with the bound and a gap", async (t) => {
  const { target, page, sees } = await watch(t, "queue_depth 50");
  await sees(`${row("queue")}[data-status=UP]`, "50");
  target.metrics = "other 1";
  await sees(`${row("queue")}[data-status=UNKNOWN] .tenure`, /for ([2-9]|\d\d)s/);
  target.metrics = "queue_depth 200";
  await sees("h1", /^DOWN/);

  await page.reload();
  const sparkline = page.locator(`${row("queue")} .sparkline`);
  assert.match((await sparkline.getAttribute("aria-label")) ?? "", /: 50 to 200$/);
  assert.equal(await sparkline.locator(".bound").getAttribute("y1"), "50.0");
  assert.match(
    (await sparkline.locator(".trace").getAttribute("d")) ?? "",
    /^M\S+ 75\.0.*M\S+ 0\.0/,
  );
});

test("it says when contact is lost, by silence or by refusal, and when it is back", async (t) => {
  const { gate, page, sees } = await watch(t, "queue_depth 5");
  await sees("h1", /^UP/);

  gate.child.kill("SIGSTOP");
  await sees("#lost", /No answer came within 5s. What follows is \d+s old/);
  await sees(".stale h1", "when last seen");
  assert.match(await page.title(), /^NO CONTACT/);

  gate.child.kill("SIGCONT");
  await sees("#contact", "Live");
  assert.equal(await page.locator("#lost, .stale").count(), 0);

  gate.child.kill("SIGKILL");
  await sees("#lost", "The connection failed.");
});

for (const format of ["native", "spring", "microprofile"]) {
  test(`without the token it shows the public probes, in the ${format} format`, async (t) => {
    const rules = [{ ...QUEUE, below: "1KiB" }];
    const settings = { auth: { diagnostics_token: "sesame" }, http: { format }, rules };
    const { page, sees } = await watch(t, 'queue_depth{tenant="acme"} 2048', settings);
    await sees("#refusal", "Details need the diagnostics token.");
    await sees("h1", /^DOWN/);
    await sees("#probe-live", "UP");
    await sees("#verdict", "its instances may still serve");
    await sees(row("queue"), /2KiBexpected below 1KiB/);
    assert.doesNotMatch(await page.content(), /acme/);
  });
}

test("it refuses a wrong token, keeps the right one for the tab, and can forget it", async (t) => {
  const { gate, page, sees } = await watch(t, "queue_depth 5", {
    auth: { diagnostics_token: "sesame" },
  });
  const input = page.getByLabel("Diagnostics token");
  await input.fill("wrong");
  await input.press("Enter");
  await sees("#refusal", "That token was refused.");

  await input.fill("sesame");
  await page.waitForResponse(/started$/);
  await input.press("Enter");
  await sees("#targets", "api");
  await page.reload();
  await sees("#targets", "api");
  assert.equal(page.url(), gate.url);

  await page.getByRole("button", { name: "Forget token" }).click();
  await sees("#refusal", "Details need the diagnostics token.");
  assert.equal(await page.locator("#targets").count(), 0);
});

test("under another host name it explains the 403", async (t) => {
  const { gate, page, sees } = await watch(t, "queue_depth 250");
  await sees("#targets", "api");
  // As a proxy would, which passes on the name that it was asked by.
  await page.route(/diagnostics/, async (route) => {
    const headers = { host: `status.example:${new URL(gate.url).port}` };
    await route.fulfill({ response: await route.fetch({ headers }) });
  });
  await sees("#refusal", /Details are hidden here.*auth\.diagnostics_token/);
  await sees("h1", /^DOWN/);
  assert.equal(await page.locator("#targets").count(), 0);
  await page.unrouteAll({ behavior: "wait" });
});

test("markup stays text, and only a web address becomes a link", async (t) => {
  const markup = "<img src=x onerror=alert(1)></script><i>x</i>";
  const rules = [{ ...QUEUE, description: markup, runbook: "javascript:alert(1)" }];
  const metrics = `queue_depth{q="${markup}"} 250\nqueue_depth{q="b"} 1`;
  const { page, sees } = await watch(t, metrics, { rules });
  await sees(`${row("queue")} .cause`, markup);
  await page.locator(`${row("queue")} summary`).click();
  await sees(".series code", markup);
  await sees("dd", "javascript:alert(1)");
  assert.equal(await page.locator("#page :is(img, i, script, a)").count(), 0);
});

test("an override, a refused reload and a drain each get a banner", async (t) => {
  const settings = { auth: { admin_token: "boss" }, drain: { delay: "5m", timeout: "10m" } };
  const { gate, config, sees } = await watch(t, "queue_depth 5", settings);
  const request = { method: "PUT", headers: { authorization: "Bearer boss" } };
  await fetch(`${gate.url}admin/status?value=OUT_OF_SERVICE&reason=new+disk&ttl=1h`, request);
  await sees("#override", /Overridden to OUT OF SERVICE. new disk .* ends in (59m|1h)/);
  await sees("h1", "OUT OF SERVICE");

  gate.configure({ ...config, rulez: [] });
  await sees("#errors", /reload refused.*rulez/);
  gate.child.kill("SIGTERM");
  await sees("#draining", "Draining.");
});

test("it follows http.path, also when a reload moves that", async (t) => {
  const { gate, config, target, page, sees } = await watch(t, "queue_depth 5", {
    http: { path: "/in/side" },
  });
  await sees("h1", /^UP/);
  gate.configure({ ...config, http: { path: "/moved" } });
  await page.waitForResponse(/moved\/diagnostics/);
  target.metrics = "queue_depth 250";
  await sees("h1", /^DOWN/);
});

test("on a phone in the dark, long values do not widen the page", async (t) => {
  const options = {
    viewport: { width: 360, height: 740 },
    colorScheme: /** @type {const} */ ("dark"),
  };
  const { page, sees } = await watch(t, `queue_depth{q="${"x".repeat(400)}"} 250`, {}, options);
  await sees("h1", /^DOWN/);
  await page.locator(`${row("queue")} summary`).click();
  const html = page.locator("html");
  assert.equal(await html.evaluate((it) => it.scrollWidth), 360);
  assert.ok(
    await page
      .locator(".card")
      .evaluateAll((all) => all.every((it) => it.scrollWidth <= it.clientWidth)),
  );
  assert.match(
    await html.evaluate((it) => getComputedStyle(it).backgroundColor),
    /^rgb\(\d\d, \d\d, \d\d\)$/,
  );
});
