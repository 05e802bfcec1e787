//! The formats that a scrape can ask for.

use serde::Deserialize;

/// One of `scrape_protocols`.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) enum Protocol {
    /// The only one with native histograms.
    #[serde(rename = "PrometheusProto")]
    Protobuf,
    #[serde(rename = "OpenMetricsText1.0.0")]
    OpenMetrics1,
    #[serde(rename = "OpenMetricsText0.0.1")]
    OpenMetrics0,
    #[serde(rename = "PrometheusText1.0.0")]
    Text1,
    #[serde(rename = "PrometheusText0.0.4")]
    Text0,
}

impl Protocol {
    /// Prometheus 3's preferences, so that a rule sees the names that its author sees there.
    pub(super) const DEFAULT: [Self; 4] =
        [Self::OpenMetrics1, Self::OpenMetrics0, Self::Text1, Self::Text0];

    /// The `Accept` header for `preferred`, in that order and then anything.
    #[cfg(feature = "client")]
    pub(super) fn accept_header(preferred: &[Self]) -> String {
        let media_type = |protocol: &Self| match protocol {
            Self::Protobuf => {
                "application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited"
            }
            Self::OpenMetrics1 => "application/openmetrics-text;version=1.0.0;escaping=allow-utf-8",
            Self::OpenMetrics0 => "application/openmetrics-text;version=0.0.1",
            Self::Text1 => "text/plain;version=1.0.0;escaping=allow-utf-8",
            Self::Text0 => "text/plain;version=0.0.4",
        };
        let types = preferred.iter().map(media_type).chain(["*/*"]);
        let mut header = String::with_capacity(256);
        for (media_type, tenths) in std::iter::zip(types, ('1'..='6').rev()) {
            header.extend([if header.is_empty() { "" } else { "," }, media_type, ";q=0."]);
            header.push(tenths);
        }
        header
    }
}
