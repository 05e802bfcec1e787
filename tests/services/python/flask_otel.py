"""Flask with OpenTelemetry's instrumentation and Prometheus exporter."""

import os

from flask_routes import app
from opentelemetry.exporter.prometheus import PrometheusMetricReader
from opentelemetry.instrumentation.flask import FlaskInstrumentor
from opentelemetry.metrics import set_meter_provider
from opentelemetry.sdk.metrics import MeterProvider
from prometheus_client import start_http_server

set_meter_provider(MeterProvider(metric_readers=[PrometheusMetricReader()]))
FlaskInstrumentor().instrument_app(app)
start_http_server(int(os.environ["METRICS_PORT"]), addr="127.0.0.1")
