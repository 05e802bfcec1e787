//! Whether the series that a rule finds can give it a value, and can breach its bounds.

use crate::cli::exporters::Exporter;
use crate::cli::survey::Survey;
use crate::config::{Problems, Span, scale_mismatch};
use crate::engine::Entry;
use crate::model::naming::{BOUND_LABEL, QUANTILE_LABEL, RANGE_LABEL};
use crate::model::quantity::Dimension;
use crate::model::text::quoted_list;
use crate::model::{Cause, Complaint, Matcher, Selector, Unit, Want};
use crate::promql::Query;
use crate::rules::{Measure, Reading, Rule, Share};
use crate::source::{MetricKind, Sample};

/// Buckets that reach this far are hardly in seconds.
const IMPLAUSIBLE_SECONDS: f64 = 1000.0;

/// One rule, held against a survey.
pub(super) struct Shape<'a> {
    pub(super) rule: &'a Rule,
    pub(super) span: Span,
    pub(super) survey: &'a Survey,
    pub(super) problems: &'a mut Problems,
}

impl Shape<'_> {
    /// `rescraped` has the verdicts after several scrapes.
    pub(super) fn check(&mut self, rescraped: &[Entry]) {
        let (rule, survey) = (self.rule, self.survey);
        match &rule.measure {
            Measure::Percentile(it) => {
                self.check_distribution(Some(it.quantile), &it.family.plain);
                it.minus
                    .iter()
                    .for_each(|minus| self.check_distribution(Some(it.quantile), &minus.plain));
            }
            Measure::Share(share) => self.check_share(share),
            Measure::Stall(stall) => self.check_counter(&stall.finished),
            Measure::Latest(selector) => self.check_gauge(selector),
            Measure::Expr { query, .. } => self.check_query(query),
            Measure::FirstSource(_) | Measure::Remote(_) | Measure::Unsupported { .. } => {}
        }
        let exposed = |selector: &Selector| {
            let family = selector.with_any_suffix(&["", "_bucket"]);
            let names = survey.samples.iter().map(|it| &it.series).filter(|it| family.matches(it));
            // Of several, one that is not in base units is the one to warn of.
            names
                .map(|it| it.name())
                .max_by_key(|name| Unit::in_name(name).is_some_and(|it| !it.is_base()))
        };
        // What a name alone tells was warned of when the files were loaded.
        if scale_mismatch(rule, |_| None, |_| None).is_none()
            && let Some(Complaint { why, fix }) =
                scale_mismatch(rule, exposed, |name| survey.units.of(name))
        {
            self.problems.warn(self.span, why, fix);
        }
        let mut entries =
            rescraped.iter().chain(&survey.entries).filter(|it| it.name() == rule.name);
        _ = entries.any(|entry| self.report_verdict(entry));
    }

    /// Gives whether `entry` shows a fault of the exporter.
    fn report_verdict(&mut self, entry: &Entry) -> bool {
        let Some(finding) = entry.finding() else { return false };
        let of_series = finding.series.iter().filter_map(|it| match &it.reading {
            Reading::Unknown(unknown) => Some(unknown),
            _ => None,
        });
        let fault =
            finding.context().unknown.iter().chain(of_series).find(|it| it.cause.blames_exporter());
        let Some(text) = fault.map(|it| &*it.detail).or(finding.context().caveat.as_deref()) else {
            return false;
        };
        let (why, fix) = text.rsplit_once("; ").unwrap_or((text, "correct the exporter"));
        match fault.map(|it| it.cause) {
            Some(Cause::MixedCounters) => {
                self.problems.error(self.span, why, self.setting(|it| it.workers_setting, fix));
            }
            Some(_) => self.problems.error(self.span, why, fix),
            None => self.problems.warn(self.span, why, fix),
        }
        true
    }

    fn check_query(&mut self, query: &Query) {
        for Want { selector, is_increase, .. } in query.needs() {
            if *is_increase {
                self.check_counter(selector);
            }
            let picks_buckets = selector.matchers.iter().any(|it| it.label == BOUND_LABEL);
            if let Some(name) =
                selector.written_name().filter(|_| query.is_quantile() && !picks_buckets)
            {
                let family = Selector::named(name.strip_suffix("_bucket").unwrap_or(name));
                self.check_distribution(None, &Selector { name: family.name, ..selector.clone() });
            }
        }
    }

    /// `quantile` is the one that a summary would need. `None` where only buckets will do.
    fn check_distribution(&mut self, quantile: Option<f64>, family: &Selector) {
        let survey = self.survey;
        let (buckets, count) = (family.with_suffix("_bucket"), family.with_suffix("_count"));
        let is_sparse =
            |it: &Sample| it.histogram.is_some() || it.series.get(RANGE_LABEL).is_some();
        let mut all = survey.matching(family).chain(survey.matching(&buckets));
        if all.clone().chain(survey.matching(&count)).next().is_none() || all.any(is_sparse) {
            return;
        }
        let numbers = |selector, label| {
            let values =
                survey.matching(selector).filter_map(|it| it.series.get(label)?.parse().ok());
            values.collect::<Vec<f64>>()
        };
        let (bounds, quantiles) = (numbers(&buckets, BOUND_LABEL), numbers(family, QUANTILE_LABEL));
        let last = bounds.iter().copied().filter(|it| it.is_finite()).reduce(f64::max);
        let (why, fix) = match last {
            Some(last) if bounds.contains(&f64::INFINITY) => return self.check_reach(&buckets, last),
            Some(_) => (
                "has no `+Inf` bucket, so the number of its observations is not known".to_owned(),
                "have its exporter write that bucket".to_owned(),
            ),
            None if !bounds.is_empty() => (
                "has no bucket but `+Inf`".to_owned(),
                "if it is a native histogram, add `scrape_native_histograms: true` to the job; else give it buckets".to_owned(),
            ),
            None if quantile.is_some_and(|wanted| quantiles.iter().any(|it| (it - wanted).abs() < 1e-9)) => return,
            None if let Some(quantile) = quantile.filter(|_| !quantiles.is_empty()) => {
                let mut known: Vec<_> = quantiles.iter().map(|it| Dimension::Plain.format(it * 100.0)).collect();
                known.sort();
                known.dedup();
                let known = quoted_list(known.iter().take(10).map(String::as_str));
                (format!("is a summary without the quantile {quantile}"), format!("use one of its percentiles: {known}"))
            }
            None => (
                "has no buckets, so it gives no percentile".to_owned(),
                self.setting(|it| it.buckets_setting, "make it a histogram, or bound its mean in `expr`"),
            ),
        };
        self.problems.error(self.span, format!("`{family}` {why}"), fix);
    }

    /// `last` is the largest finite bound of `buckets`.
    fn check_reach(&mut self, buckets: &Selector, last: f64) {
        let limits = &self.rule.limits;
        let Some(name) = self.survey.matching(buckets).next().map(|it| it.series.name()) else {
            return;
        };
        let told = Unit::beside_name(name, self.survey.units.of(name));
        let is_unit_known = limits.unit.or(told).or(Unit::in_name(name)).is_some();
        if !is_unit_known && limits.dimension() == Dimension::Seconds && last >= IMPLAUSIBLE_SECONDS
        {
            let why = format!("`{name}` is taken to be in seconds, but its buckets reach {last}");
            return self.problems.warn(
                self.span,
                why,
                "state its unit on the rule, such as `unit: ms`",
            );
        }
        let last = limits
            .conversion(|| told.filter(|_| !matches!(self.rule.measure, Measure::Expr { .. })))
            .map_or(last, |unit| unit.to_base(last));
        let ceilings = [&limits.bounds, &limits.warn].map(|it| it.ceiling());
        if let Some(ceiling) = ceilings.into_iter().flatten().find(|ceiling| *ceiling > last) {
            let [ceiling, last] = [ceiling, last].map(|it| limits.dimension().format(it));
            let why =
                format!("the last bucket ends at {last}, so a bound of {ceiling} can never fire");
            let buckets =
                self.setting(|it| it.buckets_setting, "give the histogram larger buckets");
            self.problems.warn(self.span, why, format!("lower the bound, or {buckets}"));
        }
    }

    /// A failing series that does not exist counts as 0, so a wrong matcher would pass for ever.
    fn check_share(&mut self, share: &Share) {
        self.check_counter(&share.selector);
        let all = || self.survey.matching(&share.selector).map(|it| &it.series);
        let Some(example) = all().next() else { return };
        // A label that is only asked to be there, as `error_type` is, comes with the first failure.
        let asks_presence = |it: &Matcher| !it.accepts("") && it.accepts("0") && it.accepts("any");
        for matcher in share.failing.iter().filter(|it| !asks_presence(it)) {
            let label = &matcher.label;
            let mut values = all().filter_map(|it| it.get_alike(label)).peekable();
            let why = if values.peek().is_none() {
                format!("no series of `{}` has the label `{label}`", share.selector)
            } else if let Some(failures) = values.map(failures_like).collect::<Option<Vec<_>>>()
                && !failures.iter().flatten().any(|it| matcher.accepts(it))
                && !all().any(|it| matcher.passes(it))
            {
                format!("`{matcher}` matches no status in the form that `{label}` has")
            } else {
                continue;
            };
            self.problems.warn(
                self.span,
                why,
                format!("check `share`; one of its series is {example}"),
            );
        }
    }

    fn check_counter(&mut self, selector: &Selector) {
        if self.survey.matching(selector).any(|it| it.kind == MetricKind::Gauge) {
            let why = format!("`{selector}` is a gauge, and the rule reads it as a counter");
            self.problems.warn(self.span, why, "name a counter, or bound the gauge itself");
        }
    }

    fn check_gauge(&mut self, selector: &Selector) {
        let mut samples = self.survey.matching(selector);
        if samples.clone().any(|it| it.histogram.is_some()) {
            let why = format!("`{selector}` is a native histogram, which has no one value");
            self.problems.error(self.span, why, "add `percentile: 99`");
        // Names that end in `_total` were warned of when the files were loaded.
        } else if samples
            .any(|it| it.kind == MetricKind::Counter && !it.series.name().ends_with("_total"))
        {
            let why = format!("`{selector}` is a counter, which only ever grows");
            self.problems.warn(
                self.span,
                why,
                format!("bound its rate instead: `expr: rate({selector}[1m])`"),
            );
        }
    }

    /// The `setting` of the exporter that has the rule's series, or else `otherwise`.
    fn setting(&self, setting: fn(&Exporter) -> Option<&'static str>, otherwise: &str) -> String {
        let wants = self.rule.measure.wants();
        let read = wants.iter().find_map(|want| self.survey.matching(&want.selector).next());
        let job = read.and_then(|it| it.series.get("job"));
        let exporter =
            Exporter::of(self.survey.samples.iter().filter(|it| it.series.get("job") == job));
        exporter.and_then(|it| it.fix(setting)).unwrap_or_else(|| otherwise.to_owned())
    }
}

/// The statuses of failed requests, in the form that the HTTP status `value` is in.
fn failures_like(value: &str) -> Option<Vec<String>> {
    match value.as_bytes() {
        [b'1'..=b'5'] => Some(vec!["4".to_owned(), "5".to_owned()]),
        [b'1'..=b'5', b'x', b'x'] => Some(vec!["4xx".to_owned(), "5xx".to_owned()]),
        [b'1'..=b'5', b'0'..=b'9', b'0'..=b'9'] => {
            Some((100..600).map(|it| it.to_string()).collect())
        }
        _ => None,
    }
}
