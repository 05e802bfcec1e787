// How the status page shows a pool, in headless Chromium.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { job, launchBrowser, openPage, startHealthgate, startTarget } from "./harness.js";

const browser = await launchBrowser();
after(() => browser.close());

const [WELL, ILL] = ["queue_depth 5", "queue_depth 250"];

/**
 * A healthgate that watches `size` instances which are well, and its page.
 * @param {import("node:test").TestContext} t
 * @param {number} size
 * @param {object} ejection
 */
async function watch(t, size, ejection) {
  const targets = await Promise.all(Array.from({ length: size }, () => startTarget(t, WELL)));
  const static_configs = targets.map(({ address }, index) => ({
    targets: [address],
    labels: { instance: `<i>web-${index}</i>` },
  }));
  const gate = await startHealthgate(t, {
    scrape_configs: [{ ...job(targets[0]), fail_after: 8, static_configs }],
    rules: [{ name: "queue", metric: "queue_depth", below: 100 }],
    ejection,
  });
  const opened = await openPage(t, browser, gate.url);
  t.after(() => assert.deepEqual(opened.problems, []));
  return { targets, ...opened };
}

test("a watcher says how many serve, and who is out, why and until when", async (t) => {
  const { targets, page, sees } = await watch(t, 5, { wait: "1h" });
  await sees("#verdict[data-status=UP] h1", "5 of 5 instances serve");

  targets[3].metrics = ILL;
  await sees("#verdict[data-status=DEGRADED] h1", "4 of 5 instances serve");
  assert.doesNotMatch(await page.locator("#verdict").innerText(), /no traffic/);
  assert.match(await page.title(), /^4 of 5 instances serve/);
  const first = "#instances tbody tr:first-child";
  await sees(first, /^EJECTED<i>web-3<\/i>ejected for queue; queue 250.*weight 0%trial in \d+[mh]/);
  assert.equal(await page.locator("#page i").count(), 0);

  // The hold begins once `fail_after` scrapes have failed.
  targets[3].status = 404;
  await sees(first, /web-3<\/i>held.*held for \dm/);
});

test("a fault that most instances share gets a banner", async (t) => {
  const { targets, sees } = await watch(t, 3, {});
  for (const target of targets) target.metrics = ILL;
  await sees("#shared", "Most of the pool fails queue");
  await sees("#verdict[data-status=DEGRADED] h1", "3 of 3 instances serve");
});

test("a sidecar shows its own ejection and trial", async (t) => {
  // So small a weight makes the trial outlast the time between the page's polls.
  const { targets, sees } = await watch(t, 1, { wait: "1s", trial_weight: "1%" });
  targets[0].metrics = ILL;
  await sees("#ejection", "This instance is ejected for queue");
  await sees("#verdict", "Load balancers are told to send no traffic.");
  targets[0].metrics = WELL;
  await sees("#ejection", "This instance is on trial after queue");
});

test("a sidecar lists its peers, the lost first", async (t) => {
  const { page, sees } = await watch(t, 1, {});
  const pool = { members: "peers", size: 2, serving: 1, onTrial: 0, out: 1, sharedFaults: [] };
  const peers = [
    { peer: "a:1", state: "serving", why: "" },
    { peer: "b:1", state: "lost", why: "<i>refused</i>" },
  ];
  await page.route(/diagnostics/, async (route) => {
    const response = await route.fetch();
    await route.fulfill({ response, json: { ...(await response.json()), pool, peers } });
  });
  await sees("#verdict", /^UP.*1 of 2 peers serves\./);
  await sees("#peers tbody tr:first-child", "LOSTb:1<i>refused</i>out");
  await page.unrouteAll({ behavior: "wait" });
});

test("of 10,000 instances it fetches only the worst, finds any, and keeps its place", async (t) => {
  const [well, ill] = await Promise.all([startTarget(t, WELL), startTarget(t, ILL)]);
  const static_configs = Array.from({ length: 10_000 }, (_, index) => ({
    targets: [(index === 7777 ? ill : well).address],
    // Counting down puts `web-1` after the 1,110 names that begin with it.
    labels: { instance: `web-${9999 - index}` },
  }));
  const gate = await startHealthgate(t, {
    scrape_configs: [{ job_name: "web", scrape_interval: "30s", fail_after: 1000, static_configs }],
    rules: [{ name: "queue", metric: "queue_depth", below: 100 }],
  });
  const { page, problems, sees } = await openPage(t, browser, gate.url);
  const [rows, first] = [page.locator("#instances tbody tr"), "#instances tbody tr:first-child"];
  // A debug build on a busy machine takes long over so many first scrapes.
  const tally = page.locator("#instances h2", { hasText: "1 ejected · 9,999 serving" });
  await tally.waitFor({ timeout: 300_000 });
  await sees("#targets h2", "10,000 up");
  await sees(first, /web-2222queue 250, expected below 100/);
  assert.equal(await rows.count(), 8);

  await page.locator("#instances").getByRole("button", { name: "Show 100 of 10,000" }).click();
  await sees("#instances", "These are the worst 100 of 10,000.");
  const middle = await rows.nth(50).elementHandle();
  await middle?.scrollIntoViewIfNeeded();
  const place = await middle?.boundingBox();
  assert.ok(place);
  await page.waitForResponse(/diagnostics/);
  const refresh = await page.waitForResponse(/diagnostics/);
  assert.deepEqual(await middle?.boundingBox(), place);
  assert.ok((await refresh.body()).length < 100_000);
  assert.ok((await page.locator("*").count()) < 3000);

  await page.getByLabel("Filter").fill("WEB-1");
  await sees("#instances", "These are the worst 100 of 1,111.");
  assert.equal(await page.locator(`${first} b`).innerText(), "web-1");
  await page.getByLabel("Filter").fill("web-5005");
  await sees(first, "web-5005");
  await sees("#targets tbody", well.address);
  await page.getByLabel("Filter").fill("nobody & nothing");
  await sees("#instances", "Nothing matches the filter.");
  await sees("#verdict[data-status=DEGRADED] h1", "9,999 of 10,000 instances serve");
  assert.deepEqual(problems, []);
});
