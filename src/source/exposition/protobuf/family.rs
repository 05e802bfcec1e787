//! From a family's fields to the lines that the text format has for them.

use std::io::Write;

use prost::Message;

use super::frames::{Field, FieldSink};
use super::messages::{Histogram, Metric, Summary, Time, count_of};
use super::native;
use crate::model::naming::{BOUND_LABEL, CREATED_SUFFIX, QUANTILE_LABEL};
use crate::model::text::excerpt;
use crate::source::exposition::collector::Collector;
use crate::source::exposition::error::BodyError;

const NAME_FIELD: u64 = 1;
const TYPE_FIELD: u64 = 3;
const METRIC_FIELD: u64 = 4;
const UNIT_FIELD: u64 = 5;

/// The words of `# TYPE`, by their numbers in `MetricType`.
const TYPES: [&str; 6] = ["counter", "gauge", "summary", "untyped", "histogram", "gaugehistogram"];

/// The family that the body is in.
#[derive(Default)]
pub(in crate::source::exposition) struct FamilyReader {
    name: String,
    type_number: u64,
    is_wanted: bool,
    /// Its `# TYPE` line has been passed on.
    is_declared: bool,
    /// The metric's labels, as text.
    labels: Vec<u8>,
    line: Vec<u8>,
    lines: u64,
    /// Of all lines. A metric's labels are in each of its lines, so a small body can make many.
    text_bytes: u64,
}

struct Sink<'a, 'b> {
    family: &'a mut FamilyReader,
    collector: &'a mut Collector<'b>,
}

impl FamilyReader {
    pub(in crate::source::exposition) fn sink<'a, 'b>(
        &'a mut self,
        collector: &'a mut Collector<'b>,
    ) -> impl FieldSink + use<'a, 'b> {
        Sink { family: self, collector }
    }
}

impl FieldSink for Sink<'_, '_> {
    fn wants_bytes(&self, field: u64) -> bool {
        match field {
            // Only a decoded metric tells how many samples it has.
            METRIC_FIELD => self.family.is_wanted || self.collector.limits().samples.is_some(),
            UNIT_FIELD => self.family.is_wanted,
            _ => field == NAME_FIELD,
        }
    }

    fn read(&mut self, field: Field<'_>) -> Result<(), BodyError> {
        let family = &mut *self.family;
        match field {
            Field::NextFamily => {
                family.name.clear();
                (family.type_number, family.is_wanted, family.is_declared) = (0, false, false);
            }
            Field::Number(TYPE_FIELD, number) => family.type_number = number,
            Field::Bytes(NAME_FIELD, Some(name)) => {
                str::from_utf8(name).map_err(|_| BodyError::Protobuf)?.clone_into(&mut family.name);
                family.is_wanted = self.collector.wants_family(&family.name);
            }
            Field::Bytes(UNIT_FIELD, Some(unit)) => self.collector.declare_unit(&family.name, unit),
            Field::Bytes(METRIC_FIELD, _) if family.name.is_empty() => {
                return Err(BodyError::Protobuf);
            }
            Field::Bytes(METRIC_FIELD, None) => return self.collector.count(),
            Field::Bytes(METRIC_FIELD, Some(bytes)) => {
                return self.read_metric(&Metric::decode(bytes).map_err(|_| BodyError::Protobuf)?);
            }
            Field::Number(..) | Field::Bytes(..) => {}
        }
        Ok(())
    }
}

impl Sink<'_, '_> {
    fn read_metric(&mut self, metric: &Metric) -> Result<(), BodyError> {
        let family = &mut *self.family;
        if !std::mem::replace(&mut family.is_declared, true) {
            let word = usize::try_from(family.type_number).ok().and_then(|it| TYPES.get(it));
            let mut line = b"# TYPE \"".to_vec();
            escape(family.name.as_bytes(), &mut line);
            _ = write!(line, "\" {}", word.unwrap_or(&"untyped"));
            self.collector.read(&line, family.lines)?;
        }
        family.labels.clear();
        for label in &metric.labels {
            family.labels.extend(b",\"");
            escape(&label.name, &mut family.labels);
            family.labels.extend(b"\"=\"");
            escape(&label.value, &mut family.labels);
            family.labels.push(b'"');
        }
        match metric {
            Metric { histogram: Some(histogram), .. } => self.read_histogram(histogram),
            Metric { summary: Some(summary), .. } => self.read_summary(summary),
            Metric { counter: Some(it), .. }
            | Metric { gauge: Some(it), .. }
            | Metric { untyped: Some(it), .. } => {
                self.put("", None, it.value)?;
                self.put_created(it.created)
            }
            _ => Ok(()),
        }
    }

    fn read_summary(&mut self, summary: &Summary) -> Result<(), BodyError> {
        for it in &summary.quantiles {
            self.put("", Some((QUANTILE_LABEL, it.quantile)), it.value)?;
        }
        self.put("_sum", None, summary.sum)?;
        self.put("_count", None, summary.count as f64)?;
        self.put_created(summary.created)
    }

    fn read_histogram(&mut self, histogram: &Histogram) -> Result<(), BodyError> {
        let count = count_of(histogram.count, histogram.float_count);
        let native = native::decode(histogram);
        let has_classic = native.is_none() || !histogram.buckets.is_empty();
        match native {
            Some(Ok(native)) => {
                let kept = self.collector.kept();
                self.put("", None, count)?;
                self.collector.attach(kept, native)?;
            }
            Some(Err(fault)) => self.collector.note_flaw(|| {
                format!("the native histogram `{}`: {fault}", excerpt(&self.family.name))
            }),
            None => {}
        }
        for it in &histogram.buckets {
            let cumulative = count_of(it.cumulative, it.float_cumulative);
            self.put("_bucket", Some((BOUND_LABEL, it.upper_bound)), cumulative)?;
        }
        if has_classic && histogram.buckets.last().is_none_or(|it| it.upper_bound < f64::INFINITY) {
            self.put("_bucket", Some((BOUND_LABEL, f64::INFINITY)), count)?;
        }
        self.put("_sum", None, histogram.sum)?;
        self.put("_count", None, count)?;
        self.put_created(histogram.created)
    }

    /// Prometheus makes no sample of a creation time, so `sample_limit` must not count it.
    fn put_created(&mut self, created: Option<Time>) -> Result<(), BodyError> {
        let Some(Time { seconds, nanos }) = created else { return Ok(()) };
        self.collector.uncount();
        self.put(CREATED_SUFFIX, None, seconds as f64 + f64::from(nanos) / 1e9)
    }

    fn put(
        &mut self,
        suffix: &str,
        part: Option<(&str, f64)>,
        value: f64,
    ) -> Result<(), BodyError> {
        let FamilyReader { name, labels, line, lines, text_bytes, .. } = &mut *self.family;
        let stem = name.strip_suffix("_total").filter(|_| suffix == CREATED_SUFFIX);
        line.clear();
        line.extend(b"{\"");
        escape(stem.unwrap_or(name).as_bytes(), line);
        // Writing to a `Vec` cannot fail.
        _ = write!(line, "{suffix}\"");
        line.extend_from_slice(labels);
        if let Some((label, number)) = part {
            _ = write!(line, ",{label}=\"{number:?}\"");
        }
        _ = write!(line, "}} {value:?}");
        (*lines, *text_bytes) = (*lines + 1, *text_bytes + line.len() as u64);
        match self.collector.limits().body_bytes {
            limit if *text_bytes > limit => Err(BodyError::TooLarge { limit }),
            _ => self.collector.read(line, *lines),
        }
    }
}

fn escape(text: &[u8], to: &mut Vec<u8>) {
    for byte in text {
        match byte {
            b'\\' | b'"' => to.extend([b'\\', *byte]),
            b'\n' => to.extend(b"\\n"),
            _ => to.push(*byte),
        }
    }
}
