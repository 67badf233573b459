//! Dates and times of day, as loggers and spreadsheets write them.

use crate::formats::calendar;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const LONGEST: usize = 48;

/// Days since 1970 if the day comes before the month, and if it comes after.
type Readings = [Option<i64>; 2];

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Moment {
    pub days: Option<Readings>,
    pub seconds: Option<f64>,
}

impl Moment {
    pub fn read(text: &str) -> Option<Self> {
        if text.is_empty() || text.len() > LONGEST {
            return None;
        }

        let mut moment = Self { days: None, seconds: None };
        let mut date = text;
        if let Some(colon) = text.find(':') {
            // The clock starts with the digits before the first colon.
            date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
            moment.seconds = Some(calendar::clock(&text[date.len()..])?);
        }
        if !date.is_empty() {
            moment.days = Some(readings(date.trim_end_matches([' ', 'T', ',', '_']))?);
        }
        if moment.days == Some([None; 2]) { None } else { Some(moment) }
    }
}

fn readings(date: &str) -> Option<Readings> {
    let parts: Vec<&str> = date.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    match parts[..] {
        // A span of time as pandas writes it.
        [days, "days"] => Some([Some(whole(days)?); 2]),
        [year, month] if year.len() == 4 && month.len() == 2 && date.contains('-') => {
            certain(whole(year)?, whole(month)?, 1)
        }
        // Three numbers between blanks are three cells.
        [a, b, _] if date.contains(' ') && month(a).or(month(b)).is_none() => None,
        [year, b, day] if year.len() == 4 && whole(year).is_some() => {
            certain(whole(year)?, whole(b).or(month(b))?, whole(day)?)
        }
        [a, b, last] => {
            let year = year(last)?;
            match (month(a), month(b)) {
                (Some(month), _) => certain(year, month, whole(b)?),
                (_, Some(month)) => certain(year, month, whole(a)?),
                _ if date.contains('.') => certain(year, whole(b)?, whole(a)?),
                _ => Some([
                    calendar::days(year, whole(b)?, whole(a)?),
                    calendar::days(year, whole(a)?, whole(b)?),
                ]),
            }
        }
        _ => None,
    }
}

fn certain(year: i64, month: i64, day: i64) -> Option<Readings> {
    Some([calendar::days(year, month, day); 2])
}

fn whole(text: &str) -> Option<i64> {
    text.parse::<u16>().ok().map(i64::from)
}

/// Two digits stand for a year from 1969 to 2068, as in POSIX.
fn year(text: &str) -> Option<i64> {
    match (text.len(), whole(text)?) {
        (4, year) => Some(year),
        (2, year @ ..69) => Some(2000 + year),
        (2, year) => Some(1900 + year),
        _ => None,
    }
}

/// The number of a month from its English name.
fn month(text: &str) -> Option<i64> {
    let start = text.get(..3)?;
    MONTHS.iter().position(|name| start.eq_ignore_ascii_case(name)).map(|index| index as i64 + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_keep_both_readings_until_one_is_impossible() {
        let days = |text| Moment::read(text).and_then(|moment| moment.days);
        assert_eq!(days("01/02/1970 10:00"), Some([Some(31), Some(1)]));
        assert_eq!(days("13/01/1970"), Some([Some(12), None]));
        for text in
            ["1970-02-01T00:00:00Z", "1.2.1970", "01-Feb-1970 00:00:00", "February 1, 1970", "1970-02"]
        {
            assert_eq!(days(text), Some([Some(31); 2]), "{text}");
        }
    }
}
