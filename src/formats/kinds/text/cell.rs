//! What one cell of a table says: a number, a moment, nothing, or words.

use crate::formats::calendar;

const MISSING: [&str; 11] =
    ["", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "-nan(ind)", "1.#qnan"];
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Moment {
    /// Days since 1970 if the day comes before the month, and if it comes after.
    pub days: Option<[Option<i64>; 2]>,
    pub seconds: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell {
    Number(f64),
    Moment(Moment),
    Missing,
    Words,
}

impl Cell {
    pub fn read(text: &str, decimal: u8) -> Self {
        match number(text, decimal) {
            Some(value) if !value.is_nan() => Self::Number(value),
            Some(_) => Self::Missing,
            None if MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) => Self::Missing,
            None => moment(text).map_or(Self::Words, Self::Moment),
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Number(_) | Self::Moment(_))
    }
}

/// Whether text starts with what a spreadsheet shows in place of a value, which is no comment.
pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    ["#N/A", "#NV", "#DIV/0!", "#VALUE!", "#WERT!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
        .iter()
        .any(|error| text.starts_with(error))
}

/// A number with this decimal mark, perhaps with groups of thousands or a Fortran exponent.
pub(super) fn number(text: &str, decimal: u8) -> Option<f64> {
    if (decimal == b'.' || !text.contains('.'))
        && let Ok(value) = text.parse()
    {
        return Some(value);
    }
    if text.len() > 64 {
        return None;
    }
    let (mut plain, mut length) = ([0; 66], 0);
    // Before the decimal mark: the digits since the last group's mark, and whether there was one.
    let (mut whole, mut digits, mut grouped) = (true, 0, false);
    for (at, c) in text.char_indices() {
        let byte = match c {
            '0'..='9' => c as u8,
            'e' | 'E' | 'd' | 'D' => b'e',
            '+' => b'+',
            '-' | '−' => b'-',
            _ if c == char::from(decimal) && at + 1 < text.len() => b'.',
            '.' | ',' | ' ' | '\'' | '’' | '\u{a0}' | '\u{202f}' => {
                let leads = (1..=3).contains(&digits) && plain[length - digits] != b'0';
                (whole && if grouped { digits == 3 } else { leads }).then_some(())?;
                (digits, grouped) = (0, true);
                continue;
            }
            _ => return None,
        };
        if byte.is_ascii_digit() {
            digits += usize::from(whole);
        } else if length > 0 || byte == b'.' {
            // Fortran drops the letter of an exponent with three digits.
            if matches!(byte, b'+' | b'-')
                && !whole
                && at + 4 == text.len()
                && !plain[..length].contains(&b'e')
            {
                plain[length] = b'e';
                length += 1;
            }
            whole = false;
        }
        plain[length] = byte;
        length += 1;
    }
    (!grouped || digits == 3).then(|| str::from_utf8(&plain[..length]).ok()?.parse().ok())?
}

fn moment(text: &str) -> Option<Moment> {
    if text.len() > 48 {
        return None;
    }
    // The clock starts with the digits before the first colon.
    let clock =
        text.find(':').map(|colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let seconds = match clock {
        Some(start) => Some(calendar::clock(&text[start..])?),
        None => None,
    };
    let date = &text[..clock.unwrap_or(text.len())];
    let days = match date.trim_end_matches([' ', 'T', ',', '_']) {
        "" if date.is_empty() => None,
        date => Some(days(date).filter(|days| days.iter().any(Option::is_some))?),
    };
    (days.is_some() || seconds.is_some()).then_some(Moment { days, seconds })
}

fn days(date: &str) -> Option<[Option<i64>; 2]> {
    let mut parts = date.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let (a, b, c) = (parts.next()?, parts.next()?, parts.next());
    let whole = |text: &str| text.parse::<u16>().ok().map(i64::from);
    let month = |text: &str| {
        (1..)
            .zip(MONTHS)
            .find(|(_, name)| text.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(name)))
            .map(|(k, _)| k)
    };
    let certain = |year, month, day| Some([calendar::days(year, month, day); 2]);
    let Some(c) = c else {
        // A span of time as pandas writes it.
        if b == "days" {
            return Some([Some(whole(a)?); 2]);
        }
        // A month, as in 2024-03.
        return (a.len() == 4 && b.len() == 2 && date.contains('-'))
            .then(|| certain(whole(a)?, whole(b)?, 1))?;
    };
    if parts.next().is_some() || (date.contains(' ') && month(a).or(month(b)).is_none()) {
        return None;
    }
    if a.len() == 4 && whole(a).is_some() {
        return certain(whole(a)?, whole(b).or(month(b))?, whole(c)?);
    }
    let year = match (c.len(), whole(c)?) {
        (4, year) => year,
        (2, year) => year + if year < 69 { 2000 } else { 1900 },
        _ => return None,
    };
    match (month(a), month(b)) {
        (Some(month), _) => certain(year, month, whole(b)?),
        (_, Some(month)) => certain(year, month, whole(a)?),
        _ if date.contains('.') => certain(year, whole(b)?, whole(a)?),
        _ => Some([calendar::days(year, whole(b)?, whole(a)?), calendar::days(year, whole(a)?, whole(b)?)]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_in_their_many_spellings() {
        for (text, value) in
            [("1.5D+02", 150.0), ("−2.5", -2.5), ("1,234,567.5", 1_234_567.5), ("1.25-100", 1.25e-100)]
        {
            assert_eq!(number(text, b'.'), Some(value), "{text}");
        }
        for (text, value) in [("-1,5E-3", -1.5e-3), ("1.234,5", 1234.5), ("12 345", 12_345.0), (",5", 0.5)] {
            assert_eq!(number(text, b','), Some(value), "{text}");
        }
        for text in ["1,5", "0,123", "1,23,456", "1,2345.0", "1.5 2.5", "2024-100", "e", "1.2.3"] {
            assert_eq!(number(text, b'.'), None, "{text}");
        }
    }

    #[test]
    fn dates_keep_both_readings_until_one_is_impossible() {
        let days = |text| moment(text).and_then(|moment| moment.days);
        assert_eq!(days("01/02/1970 10:00"), Some([Some(31), Some(1)]));
        assert_eq!(days("13/01/1970"), Some([Some(12), None]));
        for text in
            ["1970-02-01T00:00:00Z", "1.2.1970", "01-Feb-1970 00:00:00", "February 1, 1970", "1970-02"]
        {
            assert_eq!(days(text), Some([Some(31); 2]), "{text}");
        }
    }
}
