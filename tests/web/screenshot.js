// Takes docs/status-page.png: a real healthgate watches a made-up shop, whose latency then rises.
//
//   node tests/web/screenshot.js

import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT, job, launchBrowser, openPage, startHealthgate, startTarget } from "./harness.js";

const SECONDS = 110;
const TROUBLE_FROM = 70;

const rules = [
  {
    name: "checkout-tp99",
    metric: "http_request_duration_seconds",
    percentile: 99,
    window: "10s",
    below: "250ms",
    warn: { below: "200ms" },
    description: "Customers give up on a slow checkout.",
    runbook: "https://runbooks.example/checkout",
  },
  { name: "db-pool", expr: "db_connections_active / 50", below: "95%", warn: { below: "80%" } },
  { name: "heap", metric: "heap_used_bytes", below: "2GiB" },
  { name: "threads", metric: "jvm_threads_live", below: 200 },
  { name: "mail-queue", metric: "mail_queue_depth", below: 1000 },
];
const BUCKETS = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, Infinity];

/** @type {(() => unknown)[]} */
const cleanups = [];
const scope = { after: (/** @type {() => unknown} */ cleanup) => cleanups.unshift(cleanup) };
try {
  const target = await startTarget(scope, "");
  const checks = [{ name: "database", tcp: target.address, criticality: "hard" }];
  const gate = await startHealthgate(scope, { scrape_configs: [job(target)], rules, checks });

  /** @type {number[]} */
  const latencies = [];
  for (let second = 0; second < SECONDS; second++) {
    const strain = Math.max(0, Math.min(1, (second - TROUBLE_FROM) / 25));
    const ripple = Math.sin(second / 3) * Math.sin(second / 7);
    for (let request = 1; request <= 50; request++) {
      latencies.push((request / 50) * (0.11 + 0.03 * ripple + 0.3 * strain));
    }
    target.metrics = [
      "# TYPE http_request_duration_seconds histogram",
      ...BUCKETS.map((bound) => {
        const [le, count] = [
          bound === Infinity ? "+Inf" : bound,
          latencies.filter((it) => it <= bound).length,
        ];
        return `http_request_duration_seconds_bucket{le="${le}"} ${count}`;
      }),
      `db_connections_active ${Math.round(17 + 4 * ripple + 26 * strain)}`,
      `heap_used_bytes ${(0.7 + (second % 23) / 40) * 2 ** 30}`,
      `jvm_threads_live ${Math.round(62 + 6 * ripple + 30 * strain)}`,
      second < SECONDS - 15 ? `mail_queue_depth ${Math.round(240 + 150 * ripple)}` : "",
    ].join("\n");
    await sleep(1000);
  }

  const browser = await launchBrowser();
  scope.after(() => browser.close());
  const options = { viewport: { width: 1120, height: 900 }, deviceScaleFactor: 1.25 };
  const { page, sees } = await openPage(scope, browser, gate.url, options);
  await sees("h1", "DOWN");
  await page.screenshot({ path: path.join(ROOT, "docs/status-page.png") });
} finally {
  for (const cleanup of cleanups) await cleanup();
}
