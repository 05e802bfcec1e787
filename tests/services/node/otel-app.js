// node:http with OpenTelemetry's instrumentation and Prometheus exporter.

const { PrometheusExporter } = require("@opentelemetry/exporter-prometheus");
const { registerInstrumentations } = require("@opentelemetry/instrumentation");
const { HttpInstrumentation } = require("@opentelemetry/instrumentation-http");
const { MeterProvider } = require("@opentelemetry/sdk-metrics");

const host = "127.0.0.1";
const [port, metricsPort] = process.argv.slice(2).map(Number);

registerInstrumentations({
  instrumentations: [new HttpInstrumentation()],
  meterProvider: new MeterProvider({
    readers: [new PrometheusExporter({ host, port: metricsPort })],
  }),
});

// The instrumentation patches node:http when it is next required, so this comes last.
const http = require("node:http");

const server = http.createServer((request, response) => {
  const query = new URL(request.url, `http://${host}`).searchParams;
  response.statusCode = Number(query.get("code") ?? 200);
  setTimeout(() => response.end(), Number(query.get("ms")));
});
server.listen(port, host);
