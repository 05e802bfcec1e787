//! The registry's part of `/metrics`.

use std::sync::atomic::Ordering::Relaxed;

use super::own::{Metric, REQUEST_TIMES};
use super::{Oddities, Registry};
use crate::model::{Labels, NAME_LABEL};
use crate::source::MetricKind;
use crate::source::inprocess::catalogue::{Cell, Series};
use crate::source::inprocess::histogram::{Histogram, Totals};
use crate::source::inprocess::text::{Family, TextWriter, number};

const REQUEST_PERCENTILES: [u8; 3] = [75, 95, 99];

/// A service's histograms are in unknown units, which no fixed buckets fit. So they are summaries.
const SUMMARY_QUANTILES: &[f64] = &[0.5, 0.75, 0.9, 0.95, 0.99, 0.999];

impl Registry {
    /// The service's metrics and the request metrics, as Prometheus text.
    pub(crate) fn render(&self) -> String {
        let (mut writer, mut oddities) = (TextWriter::default(), Oddities::default());
        for (metric, histogram) in std::iter::zip(REQUEST_TIMES, &self.requests.histograms) {
            oddities.add(&request_times(&mut writer, metric, histogram));
        }
        for Series { exposed, cell, .. } in self.catalogue.series() {
            let (name, help) = (exposed.name(), || self.catalogue.help(exposed.name()));
            match cell {
                Cell::Counter(it) => {
                    let total = it.load(Relaxed) as f64;
                    writer.family(name, "counter", help).line(&exposed, "", None, total);
                }
                Cell::Gauge(it) => {
                    let value = f64::from_bits(it.load(Relaxed));
                    writer.family(name, "gauge", help).line(&exposed, "", None, value);
                }
                Cell::Histogram(it) => {
                    oddities.add(&summary(writer.family(name, "summary", help), &exposed, &it));
                }
            }
        }
        for (metric, series, value) in self.own_figures(&oddities) {
            own_family(&mut writer, metric).line(&series, "", None, value);
        }
        writer.finish()
    }
}

fn own_family(writer: &mut TextWriter, metric: Metric) -> &mut Family {
    let kind = match metric.kind {
        MetricKind::Counter => "counter",
        MetricKind::Histogram => "histogram",
        _ => "gauge",
    };
    writer.family(metric.name, kind, || Some(metric.help.to_owned()))
}

fn summary(family: &mut Family, series: &Labels, histogram: &Histogram) -> Totals {
    let (totals, values) = histogram.expose(SUMMARY_QUANTILES);
    for (quantile, value) in std::iter::zip(SUMMARY_QUANTILES, values) {
        family.line(series, "", Some(("quantile", &number(*quantile))), value);
    }
    totals.lines().into_iter().for_each(|(suffix, value)| family.line(series, suffix, None, value));
    totals
}

fn request_times(writer: &mut TextWriter, metric: Metric, histogram: &Histogram) -> Totals {
    let (totals, values) = histogram.expose(&REQUEST_PERCENTILES.map(|it| f64::from(it) / 100.0));
    let (family, series) = (own_family(writer, metric), metric.series(None));
    let mut cumulative = 0;
    for (index, bound) in histogram.fixed_bounds.iter().enumerate() {
        cumulative += totals.fixed.get(index).unwrap_or(&0);
        family.line(&series, "_bucket", Some(("le", &number(*bound))), cumulative as f64);
    }
    family.line(&series, "_bucket", Some(("le", "+Inf")), totals.count as f64);
    for (suffix, value) in totals.lines() {
        family.line(&series, suffix, None, value);
    }

    let name = metric.name.replace("_seconds", "_percentile_seconds");
    let series = Labels::new([(NAME_LABEL, name.as_str())]);
    let help = || Some(format!("{} Over the last minute; absent while idle.", metric.help));
    for (percentile, value) in std::iter::zip(REQUEST_PERCENTILES, values) {
        if !value.is_nan() {
            let label = Some(("percentile", &*percentile.to_string()));
            writer.family(&name, "gauge", help).line(&series, "", label, value);
        }
    }
    totals
}
