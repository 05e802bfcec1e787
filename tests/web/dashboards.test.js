// The dashboards' JSON against the types of Grafana's SDK, and against dashboard-linter's rules.
// tests/e2e/showing has Prometheus parse and answer the queries.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { describe, test } from "node:test";
import ts from "typescript";
import { ROOT } from "./harness.js";

const read = (/** @type {string} */ name) =>
  JSON.parse(fs.readFileSync(path.join(ROOT, "dashboards", name), "utf8"));

/** The SDK's module for each type of panel. @type {Record<string, string>} */
const MODULES = {
  stat: "stat",
  table: "table",
  timeseries: "timeseries",
  "state-timeline": "statetimeline",
};

/**
 * What the compiler says against a dashboard. The SDK leaves queries, options and custom field
 * settings untyped there, so each is held against its own plugin's type.
 * @param {any} dashboard
 */
function typeErrors(dashboard) {
  /** @type {(value: unknown, module: string, type: string, wrap?: string) => string} */
  const claim = (value, module, type, wrap = "Json") =>
    `(${JSON.stringify(value)}) satisfies ${wrap}<import("@grafana/grafana-foundation-sdk/${module}").${type}>;`;
  /** @type {any[]} */
  const panels = dashboard.panels.filter((/** @type {any} */ it) => it.type !== "row");
  const source = [
    // In JSON, an enum is its value and there are no methods.
    "type Json<T> = 0 extends 1 & T ? any : T extends string ? `${T}` : T extends (infer E)[] ? Json<E>[]",
    "  : T extends object ? { [K in keyof T as K extends `_impl${string}` ? never : K]: Json<T[K]> } : T;",
    // Grafana fills in a plugin's defaults.
    "type Some<T> = T extends unknown[] ? T : T extends object ? { [K in keyof T]?: Some<T[K]> } : T;",
    "type Settings<T> = Some<Json<T>>;",
    claim(dashboard, "dashboard", "Dashboard"),
    ...panels.flatMap(({ type, targets, options, fieldConfig }) => [
      claim(targets, "prometheus", "Dataquery[]"),
      claim(options, MODULES[type], "Options", "Settings"),
      fieldConfig.defaults.custom
        ? claim(fieldConfig.defaults.custom, MODULES[type], "FieldConfig", "Settings")
        : "",
    ]),
  ].join("\n");

  const name = path.join(import.meta.dirname, "claims.ts");
  const options = { strict: true, skipLibCheck: true, types: [], module: ts.ModuleKind.NodeNext };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => (file === name ? source : ts.sys.readFile(file));
  const found = ts.getPreEmitDiagnostics(ts.createProgram([name], options, host));
  return found.map((it) => ts.flattenDiagnosticMessageText(it.messageText, "\n"));
}

test("the type check notices a wrong value, an unknown key and a wrong option", () => {
  const dashboard = read("fleet.json");
  dashboard.templating.list[0].type = "datasauce";
  dashboard.panels[0].targets[0].legend = "";
  dashboard.panels[1].options.colorMode = "loud";
  assert.match(typeErrors(dashboard).join("\n"), /datasauce[^]*legend[^]*loud/);
});

for (const name of ["fleet.json", "instance.json"]) {
  describe(name, () => {
    const dashboard = read(name);
    /** @type {any[]} */
    const panels = dashboard.panels.filter((/** @type {any} */ it) => it.type !== "row");
    /** @type {any[]} */
    const variables = dashboard.templating.list;
    /** @type {string[]} */
    const queries = panels.flatMap((it) => it.targets).map((it) => it.expr);

    test("fits Grafana's types", () => assert.deepEqual(typeErrors(dashboard), []));

    test("uneditable-dashboard", () => assert.equal(dashboard.editable, false));

    test("template-datasource", () => {
      assert.deepEqual(
        variables.filter((it) => it.type === "datasource"),
        [{ type: "datasource", name: "datasource", label: "Data source", query: "prometheus" }],
      );
    });

    test("template-job, template-instance", () => {
      for (const title of ["Job", "Instance"]) {
        const { type, label, multi, allValue } = variables.find(
          (it) => it.name === title.toLowerCase(),
        );
        assert.deepEqual([type, label, multi, allValue], ["query", title, true, ".+"]);
      }
    });

    test("template-label-promql, template-on-time-change-reload", () => {
      for (const { query, refresh, datasource } of variables.filter((it) => it.type === "query")) {
        assert.match(query, /^label_values\(.+, \w+\)$/);
        assert.deepEqual([refresh, datasource.uid], [2, "${datasource}"]);
      }
    });

    test("panel-datasource, panel-title-description, panel-units, panel-no-targets", () => {
      for (const { title, description, datasource, fieldConfig, targets } of panels) {
        assert.ok(title && description && targets.length > 0, title);
        assert.equal(datasource.uid, "${datasource}", title);
        assert.match(fieldConfig.defaults.unit, /^(none|short|s|percentunit|cpm)$/, title);
      }
    });

    test("target-job, target-instance", () => {
      for (const query of queries) {
        assert.doesNotMatch(
          query,
          /\b(healthgate_\w+|up)\b(?!\{job=~"\$job", instance=~"\$instance")/,
        );
      }
    });

    test("target-rate-interval, target-counter-agg", () => {
      for (const query of queries) {
        const rest = query.replaceAll(/\brate\(\w+\{[^}]*\}\[\$__rate_interval\]\)/g, "");
        assert.doesNotMatch(rest, /rate\(|_total\b|_bucket\b/);
      }
    });

    test("panels have their own ids and do not overlap", () => {
      /** @type {any[]} */
      const all = dashboard.panels;
      assert.equal(new Set(all.map((it) => it.id)).size, all.length);
      const cells = all.flatMap(({ gridPos: { x, y, w, h } }) =>
        Array.from(
          { length: w * h },
          (_, index) => `${x + (index % w)},${y + Math.floor(index / w)}`,
        ),
      );
      assert.equal(new Set(cells).size, cells.length);
    });
  });
}
