//! The kinds of single value that files hold.

use std::fmt;
use std::marker::PhantomData;
use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};

use crate::model::quantity::{Dimension, Quantity, parse_duration};
use crate::model::text::excerpt;
use crate::model::{Complaint, MAX_WINDOW, Unit};
use crate::rules::Operator;
use crate::source::net::Endpoint;

/// Parses within the decoder's call, so that the decoder can say where a complaint belongs.
struct Parsed<T>(PhantomData<T>);

impl<T: FromStr<Err = Complaint>> de::Visitor<'_> for Parsed<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a single value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }
}

macro_rules! deserialize_from_text {
    ($($type:ty),+) => {
        $(impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_str(Parsed(PhantomData))
            }
        })+
    };
}

deserialize_from_text!(
    Quantity,
    Operator,
    Endpoint,
    Delay,
    Period,
    Window,
    Share,
    Factor,
    Quantile,
    Count,
    LargeCount,
    BodySize,
    Listen,
    Unit,
    PrometheusDuration
);

/// A duration that may be zero.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Delay(pub(crate) Duration);

impl FromStr for Delay {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        parse_duration(text).map(Self)
    }
}

/// As [`Delay`], and also Prometheus's `0` without a unit.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PrometheusDuration(pub(crate) Duration);

impl FromStr for PrometheusDuration {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        if text.trim() == "0" { Ok(Self::default()) } else { parse_duration(text).map(Self) }
    }
}

/// Any value, which is not looked at.
#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) struct Ignored(
    #[cfg_attr(feature = "cli", schemars(with = "serde_json::Value"))] de::IgnoredAny,
);

/// A duration of at least a millisecond.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Period(pub(crate) Duration);

impl FromStr for Period {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        match parse_duration(text)? {
            duration if duration >= Duration::from_millis(1) => Ok(Self(duration)),
            _ => Err(Complaint::new(
                format!(
                    "`{}` is too short: this duration must be above zero",
                    excerpt(text.trim())
                ),
                "use 1ms or more, such as `1s`",
            )),
        }
    }
}

/// A [`Period`] within the limit on windows.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Window(pub(crate) Duration);

impl FromStr for Window {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        match text.parse()? {
            Period(duration) if duration <= MAX_WINDOW => Ok(Self(duration)),
            _ => Err(Complaint::new("the window is longer than the limit of 24h", "shorten it")),
        }
    }
}

/// A share from 0 to 1.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Share(pub(crate) f64);

impl FromStr for Share {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        let Quantity { value, dimension, .. } = text.parse()?;
        match dimension {
            Dimension::Ratio if (0.0..=1.0).contains(&value) => Ok(Self(value)),
            // A bare 1 could mean one of them, or all.
            Dimension::Plain if (0.0..1.0).contains(&value) => Ok(Self(value)),
            _ => Err(Complaint::new(
                format!("`{}` is not a share", excerpt(text.trim())),
                "write a percentage from 0% to 100%, with the percent sign",
            )),
        }
    }
}

/// A multiple, above zero.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Factor(pub(crate) f64);

impl FromStr for Factor {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        match text.trim().trim_end_matches(['x', 'X', '×']).parse()? {
            Quantity { value, dimension: Dimension::Plain | Dimension::Ratio, .. }
                if value > 0.0 =>
            {
                Ok(Self(value))
            }
            _ => Err(Complaint::new(
                format!("`{}` is not a multiple", excerpt(text.trim())),
                "write it like 3x or 0.5x",
            )),
        }
    }
}

/// A percentile, held as a quantile from 0 to 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Quantile(pub(crate) f64);

impl FromStr for Quantile {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        let lowercase = text.trim().to_ascii_lowercase();
        let number = lowercase.trim_start_matches(['t', 'p']).trim_end_matches(['%', ' ']);
        let shown = excerpt(text.trim());
        let quantile = match format!("{number}%").parse::<Quantity>() {
            Ok(quantity) => quantity.value,
            Err(comma) if number.contains(',') => return Err(comma),
            Err(_) => f64::NAN,
        };
        if quantile > 0.0 && quantile < 0.01 && number == lowercase {
            let why = format!("`{shown}` looks like a quantile, but percentiles run from 0 to 100");
            let meant = Dimension::Plain.format(quantile * 1e4);
            return Err(Complaint::new(
                why,
                format!("write {meant}, or `p{shown}` if you do mean that"),
            ));
        }
        (quantile > 0.0 && quantile <= 1.0).then_some(Self(quantile)).ok_or_else(|| {
            Complaint::new(
                format!("`{shown}` is not a percentile"),
                "write it like 99, p99, TP99 or 99.9",
            )
        })
    }
}

/// A whole number of at least 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Count(pub(crate) u32);

impl FromStr for Count {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        parse_count(text).map(Self)
    }
}

/// A [`Count`] that may need more than 32 bits.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LargeCount(pub(crate) u64);

impl FromStr for LargeCount {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        parse_count(text).map(Self)
    }
}

fn parse_count<T: FromStr + PartialOrd + From<u8>>(text: &str) -> Result<T, Complaint> {
    text.trim().parse().ok().filter(|count| *count >= T::from(1)).ok_or_else(|| {
        let why = format!("`{}` is not a whole number of at least 1", excerpt(text.trim()));
        Complaint::new(why, "write digits only, such as 2")
    })
}

/// A size in bytes as Prometheus reads it, where `10MB` is 10 MiB.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BodySize(pub(crate) u64);

impl FromStr for BodySize {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        let binary = ["K", "M", "G"]
            .iter()
            .fold(text.to_owned(), |text, it| text.replace(&format!("{it}B"), &format!("{it}iB")));
        match binary.parse()? {
            Quantity { value, dimension: Dimension::Bytes | Dimension::Plain, .. }
                if value >= 0.0 =>
            {
                Ok(Self(value as u64))
            }
            _ => Err(Complaint::new(
                format!("`{}` is not a size", excerpt(text.trim())),
                "write it like 10MiB",
            )),
        }
    }
}

/// An address to listen on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Listen(pub(crate) SocketAddr);

impl FromStr for Listen {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        let text = text.trim();
        let on = |ip: Ipv4Addr, port: &str| {
            port.parse().map(|port: u16| SocketAddr::from((ip, port))).ok()
        };
        let address = match text.split_once(':') {
            Some(("", port)) => on(Ipv4Addr::UNSPECIFIED, port),
            Some(("localhost", port)) => on(Ipv4Addr::LOCALHOST, port),
            _ => text.parse().ok(),
        };
        address.map(Self).ok_or_else(|| {
            Complaint::new(
                format!("`{}` is not an address to listen on", excerpt(text)),
                "write an IP address and a port, such as 127.0.0.1:8877, 0.0.0.0:8877 or \"[::]:8877\"",
            )
        })
    }
}
