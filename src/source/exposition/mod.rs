//! A streaming reader of Prometheus text and OpenMetrics.
