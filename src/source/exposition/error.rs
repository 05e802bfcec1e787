//! Why a whole body is of no use.

/// A body was refused whole, because part of a reading would mislead the rules.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub(crate) enum BodyError {
    #[error("the body is larger than {limit} bytes; expose less or raise `body_size_limit`")]
    TooLarge { limit: u64 },
    #[error(
        "line {line} is longer than {limit} bytes, a fixed limit; shorten its labels or help text"
    )]
    LineTooLong { line: u64, limit: usize },
    #[error("the body has more than {limit} samples; expose fewer or raise `sample_limit`")]
    TooManySamples { limit: usize },
    #[error(
        "rules select more than {limit} series of this target; narrow their selectors or raise \
         `limits.max_series`"
    )]
    TooManySeries { limit: usize },
    #[error(
        "the OpenMetrics body does not end in `# EOF`, so it may be cut short; check the exporter \
         and any proxy before it"
    )]
    NoEof,
    #[error(
        "the protobuf body is malformed or cut short; check the exporter and any proxy before it"
    )]
    Protobuf,
    #[error(
        "a metric in the protobuf body is larger than {limit} bytes, a fixed limit; give it fewer \
         buckets or shorter labels"
    )]
    MetricTooLarge { limit: usize },
    #[error(
        "a series of `{metric}` passes `{key}`, which is {limit}; correct the exporter or raise it"
    )]
    LabelLimit { metric: String, key: &'static str, limit: usize },
    #[error(
        "`metric_relabel_configs` leaves a series of `{metric}` without a name; keep `__name__`"
    )]
    RelabelledWithoutName { metric: String },
    #[error(
        "`metric_relabel_configs` grows the labels of `{metric}` past {limit} bytes; copy less"
    )]
    RelabelledTooLong { metric: String, limit: usize },
    #[error("the body looks like {0}")]
    NotMetrics(Content),
    #[error(
        "the body is text without one readable sample; check that the address or `metrics_path` \
         leads to Prometheus metrics ({first_flaw})"
    )]
    NoSamples { first_flaw: String },
}

/// What a body holds in place of metrics.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Content {
    #[error("an HTML or XML page, not metrics; check the address and `metrics_path`")]
    Markup,
    #[error("JSON, not Prometheus text; check the address and `metrics_path`")]
    Json,
    #[error("gzip data; decompress it, or have the server send `Content-Encoding: gzip`")]
    Gzip,
    #[error("UTF-32 text; save it as UTF-8")]
    Utf32,
    #[error("binary data, not metrics; check the address and `metrics_path`")]
    Binary,
}
