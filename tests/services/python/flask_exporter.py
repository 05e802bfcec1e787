"""Flask with prometheus-flask-exporter."""

import os

from flask_routes import app
from prometheus_flask_exporter import PrometheusMetrics
from prometheus_flask_exporter.multiprocess import GunicornInternalPrometheusMetrics

if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
    GunicornInternalPrometheusMetrics(app)
else:
    PrometheusMetrics(app)
