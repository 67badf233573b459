//! Dates, times of day, and the time units and calendars of the CF conventions (their section 4.4).

use chrono::{Datelike, NaiveDate};

pub(super) const DAY: f64 = 86_400.0;

/// Days since 1970 in the Gregorian calendar, if it has that date.
pub(super) fn days(year: i64, month: i64, day: i64) -> Option<i64> {
    Some(date(year, month, day)?.to_epoch_days().into())
}

fn date(year: i64, month: i64, day: i64) -> Option<NaiveDate> {
    NaiveDate::from_ymd_opt(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)
}

/// A time of day such as `12:45`, `12:45:00.05`, `1:05:00 PM` or `12:45:00+02:00`, in seconds from
/// midnight in UTC. Hours may pass 24, as in a column of elapsed time.
pub(super) fn clock(text: &str) -> Option<f64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let mut parts = text[..end].splitn(3, ':');
    let first = f64::from(parts.next()?.parse::<u32>().ok()?);
    let second = parts.next()?;
    let (hours, seconds) = match parts.next() {
        Some(third) => (first, 60.0 * f64::from(second.parse::<u8>().ok()?) + decimal(third)?),
        // With a fraction, as spreadsheets show it, 45:00.1 is minutes and seconds.
        None if second.contains(['.', ',']) => (0.0, 60.0 * first + decimal(second)?),
        None => (first, 60.0 * decimal(second)?),
    };

    let hours = match text[end..].trim() {
        "AM" | "am" => hours % 12.0,
        "PM" | "pm" => hours % 12.0 + 12.0,
        zone => hours - hours_ahead(zone)?,
    };
    Some(3600.0 * hours + seconds)
}

fn decimal(text: &str) -> Option<f64> {
    text.parse().or_else(|_| text.replace(',', ".").parse()).ok()
}

/// How far a zone such as `Z`, `+2`, `-0630` or `+02:00` is ahead of UTC.
fn hours_ahead(zone: &str) -> Option<f64> {
    if ["", "Z", "UTC", "GMT"].contains(&zone) {
        return Some(0.0);
    }
    let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
    let number: u16 = digits.parse().ok()?;
    let hours = if digits.len() > 2 {
        f64::from(number / 100) + f64::from(number % 100) / 60.0
    } else {
        number.into()
    };
    Some(if zone.starts_with('+') { hours } else { -hours })
}

#[derive(Clone, Copy)]
enum Calendar {
    /// Julian up to 4 October 1582, which 15 October of the Gregorian calendar followed.
    Standard,
    Gregorian,
    Julian,
    NoLeap,
    AllLeap,
    ThirtyDayMonths,
}

impl Calendar {
    fn named(name: Option<&str>) -> Self {
        match name.unwrap_or_default().to_lowercase().as_str() {
            "proleptic_gregorian" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "no_leap" | "365_day" => Self::NoLeap,
            "all_leap" | "366_day" => Self::AllLeap,
            "360_day" => Self::ThirtyDayMonths,
            _ => Self::Standard,
        }
    }

    /// Days since the calendar's 1 January 1970, if it has that date. The Julian counts from the Gregorian one.
    fn days(self, [year, month, day]: [i64; 3]) -> Option<i64> {
        // All but one have the months of a Gregorian year, of which 2000 is a leap year and 2001 is not.
        let within_year =
            |is_leap| Some(i64::from(date(if is_leap { 2000 } else { 2001 }, month, day)?.ordinal0()));
        match self {
            Self::Standard if [year, month, day] >= [1582, 10, 15] => days(year, month, day),
            Self::Standard if [year, month, day] > [1582, 10, 4] => None,
            Self::Gregorian => days(year, month, day),
            Self::Standard | Self::Julian => {
                // The year before 1 is -1. And the Julian 1970 began 13 days after the Gregorian.
                let year = if year < 0 { year + 1 } else { year };
                let leap_days = (year - 1969).div_euclid(4);
                Some(365 * (year - 1970) + leap_days + within_year(year % 4 == 0)? + 13)
            }
            Self::NoLeap => Some(365 * (year - 1970) + within_year(false)?),
            Self::AllLeap => Some(366 * (year - 1970) + within_year(true)?),
            Self::ThirtyDayMonths if !(1..=12).contains(&month) || !(1..=30).contains(&day) => None,
            Self::ThirtyDayMonths => Some(360 * (year - 1970) + 30 * (month - 1) + day - 1),
        }
    }
}

#[derive(Clone, Copy)]
enum Length {
    /// So many make a day.
    PerDay(f64),
    Months(f64),
}

/// The label and the length of a unit of time, by any of its spellings.
fn unit(name: &str) -> Option<(&'static str, Length)> {
    // Of the one-letter symbols, capitals are other units: siemens and henry.
    let name = if name.len() > 1 { name.to_lowercase() } else { name.to_owned() };
    let singular = if name.chars().count() > 2 { name.strip_suffix('s').unwrap_or(&name) } else { &name };
    Some(match singular {
        "ns" | "nsec" | "nanosec" | "nanosecond" => ("ns", Length::PerDay(DAY * 1e9)),
        "us" | "µs" | "μs" | "usec" | "microsec" | "microsecond" => ("µs", Length::PerDay(DAY * 1e6)),
        "ms" | "msec" | "millisec" | "millisecond" => ("ms", Length::PerDay(DAY * 1e3)),
        "s" | "sec" | "second" => ("s", Length::PerDay(DAY)),
        "min" | "minute" => ("min", Length::PerDay(1440.0)),
        "h" | "hr" | "hour" => ("h", Length::PerDay(24.0)),
        "d" | "day" => ("day", Length::PerDay(1.0)),
        "week" => ("week", Length::PerDay(1.0 / 7.0)),
        "month" => ("month", Length::Months(1.0)),
        "yr" | "year" | "common_year" => ("year", Length::Months(12.0)),
        _ => return None,
    })
}

pub(super) fn is_unit_of_time(name: &str) -> bool {
    unit(name).is_some()
}

/// Units such as `hours since 1970-01-01 00:00:00`.
#[derive(Debug, PartialEq)]
pub(super) struct TimeUnits {
    pub unit: String,
    /// What 0 stands for, in the unit since 1970. `None` if it is not a date of the calendar.
    pub origin: Option<f64>,
}

impl TimeUnits {
    pub fn parse(units: &str, calendar: Option<&str>) -> Option<Self> {
        let words: Vec<_> = units.split_whitespace().collect();
        let is_link =
            |word: &&str| ["since", "after", "from", "ref", "@"].contains(&word.to_lowercase().as_str());
        let link = words.iter().position(is_link)?;
        let name = words[..link].join(" ").to_lowercase();
        let origin = words[link + 1..].join(" ").to_uppercase();

        if let Some((label, length)) = unit(&name) {
            let origin = count(&origin, length, Calendar::named(calendar));
            return Some(Self { unit: label.into(), origin });
        }
        // `steps since start` is a time, but `degrees from north` is not.
        if link == 0 || !words[link].eq_ignore_ascii_case("since") {
            return None;
        }
        Some(Self { unit: name.trim_end_matches('s').into(), origin: None })
    }
}

/// A moment such as `1992-10-8 15:15:42.5 -6:00` in units of this length since 1970.
fn count(moment: &str, length: Length, calendar: Calendar) -> Option<f64> {
    let (date, time) = moment.split_once([' ', 'T', '_']).unwrap_or((moment, ""));
    let date @ [year, month, day] = origin_date(date.trim_end_matches('Z'))?;
    let days = calendar.days(date)? as f64;
    let seconds = origin_clock(time)?;
    Some(match length {
        // Days and seconds are scaled apart, so that whole milliseconds stay whole.
        Length::PerDay(count) => days * count + seconds * count / DAY,
        Length::Months(months) => {
            let part = ((day - 1) as f64 + seconds / DAY) / 30.0;
            ((12 * (year - 1970) + month - 1) as f64 + part) / months
        }
    })
}

/// `2001-02-03` or `20010203`. The day and the month may be left out, and the year may be negative.
fn origin_date(text: &str) -> Option<[i64; 3]> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let parts = unsigned.split(['-', '/']).map(|part| part.parse::<u32>().ok().map(i64::from));
    let [year, month, day] = match parts.collect::<Option<Vec<_>>>()?[..] {
        [packed] if unsigned.len() == 8 => [packed / 10_000, packed / 100 % 100, packed % 100],
        [year] => [year, 1, 1],
        [year, month] => [year, month, 1],
        [year, month, day] => [year, month, day],
        _ => return None,
    };
    Some([if unsigned == text { year } else { -year }, month, day])
}

/// Seconds from midnight in UTC. Beside what [`clock`] reads, an origin may have no time, a bare hour, digits
/// without colons, and a zone without a sign.
fn origin_clock(text: &str) -> Option<f64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.".contains(c)).unwrap_or(text.len());
    let (time, zone) = text.split_at(end);
    let time = match time.find('.').unwrap_or(time.len()) {
        _ if time.contains(':') => time.to_owned(),
        0 => "0:0".to_owned(),
        1 | 2 => format!("{time}:0"),
        4 => format!("{}:{}", &time[..2], &time[2..]),
        6 => format!("{}:{}:{}", &time[..2], &time[2..4], &time[4..]),
        _ => return None,
    };
    let zone = zone.trim();
    let sign = if zone.starts_with(|c: char| c.is_ascii_digit()) { "+" } else { "" };
    clock(&format!("{time} {sign}{zone}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn origin(units: &str, calendar: &str) -> Option<f64> {
        TimeUnits::parse(units, Some(calendar)).unwrap().origin
    }

    #[test]
    fn dates_and_clocks_are_counted() {
        assert_eq!([days(1970, 1, 1), days(2000, 3, 1)], [Some(0), Some(11_017)]);
        assert_eq!([days(2024, 13, 1), days(2024, 2, 31), days(1900, 2, 29)], [None; 3]);
        assert_eq!(
            [clock("12:30 AM"), clock("02:00:01,5+01:30"), clock("12.5")],
            [Some(1800.0), Some(1801.5), None]
        );
    }

    #[test]
    fn each_calendar_has_its_own_days() {
        for (calendar, from, to, days) in [
            ("standard", "1582-10-04", "1582-10-15", 1.0),
            ("gregorian", "1500-02-28", "1500-03-01", 2.0),
            ("standard", "1-1-1", "1948-01-01", 711_128.0),
            ("standard", "-1-12-31", "1-1-1", 1.0),
            ("proleptic_gregorian", "1500-02-28", "1500-03-01", 1.0),
            ("Julian", "1900-01-01", "1901-01-01", 366.0),
            ("NOLEAP", "2004-01-01", "2005-03-01", 424.0),
            ("all_leap", "2001-02-29", "2002-03-01", 367.0),
            ("360_day", "2001-02-30", "2002-03-01", 361.0),
        ] {
            let at = |date| origin(&format!("days since {date}"), calendar).unwrap();
            assert_eq!(at(to) - at(from), days, "{calendar} {from}");
        }
        for (calendar, date) in [
            ("standard", "2001-02-31"),
            ("standard", "1582-10-10"),
            ("noleap", "2004-02-29"),
            ("360_day", "2001-01-31"),
        ] {
            assert_eq!(origin(&format!("days since {date}"), calendar), None, "{calendar} {date}");
        }
    }

    #[test]
    fn units_and_origins_have_many_spellings() {
        for (units, unit, origin) in [
            ("hours since 1970-01-02 06:00:00.0", "h", 30.0),
            ("Hours SINCE 1970-1-2 6", "h", 30.0),
            ("hr after 1970-01-02T06Z", "h", 30.0),
            ("h  from 19700102T060000", "h", 30.0),
            ("hours since 1970-01-02 0:0:0 -6:00", "h", 30.0),
            ("hours since 1970-01-02 06:00:00 0:00", "h", 30.0),
            ("hours since 1970-01-02_06:00:00", "h", 30.0),
            ("days since 1970-02 UTC", "day", 31.0),
            ("ms since 1970-01-01 00:00:00.060", "ms", 60.0),
            ("us since 1970-01-01 00:00:01", "µs", 1e6),
            ("months since 1971-03-01", "month", 14.0),
        ] {
            let expected = TimeUnits { unit: unit.into(), origin: Some(origin) };
            assert_eq!(TimeUnits::parse(units, None), Some(expected), "{units}");
        }
        assert_eq!(TimeUnits::parse("degrees from north", None), None);
        assert_eq!(["ms", "hours", "m", "S"].map(is_unit_of_time), [true, true, false, false]);
    }
}
