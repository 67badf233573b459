//! Dates and times of day as seconds.

pub(super) const DAY: f64 = 86_400.0;

/// Days since 1970 in the Gregorian calendar.
pub(super) fn days(year: i64, month: i64, day: i64) -> Option<i64> {
    // Counted from March, a leap day ends its year and the months' lengths follow a line.
    let (years, months) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let leap_days = years.div_euclid(4) - years.div_euclid(100) + years.div_euclid(400);
    ((1..=12).contains(&month) && (1..=31).contains(&day))
        .then(|| 365 * years + leap_days + (153 * months + 2) / 5 + day - 719_469)
}

/// A time of day such as `12:45`, `12:45:00.05`, `1:05:00 PM` or `12:45:00+02:00`, in seconds from
/// midnight in UTC.
pub(super) fn clock(text: &str) -> Option<f64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let mut parts = text[..end].splitn(3, ':');
    let (hours, minutes) = (parts.next()?.parse::<u32>().ok()?, parts.next()?);
    let decimal = |text: &str| text.parse().or_else(|_| text.replace(',', ".").parse::<f64>()).ok();
    let (mut hours, rest) = match parts.next() {
        Some(seconds) => {
            (f64::from(hours), 60.0 * f64::from(minutes.parse::<u8>().ok()?) + decimal(seconds)?)
        }
        // With a fraction, as spreadsheets show it, 45:00.1 is minutes and seconds.
        None if minutes.contains(['.', ',']) => (0.0, 60.0 * f64::from(hours) + decimal(minutes)?),
        None => (f64::from(hours), 60.0 * decimal(minutes)?),
    };
    match text[end..].trim() {
        "" | "Z" | "UTC" | "GMT" => {}
        "AM" | "am" => hours %= 12.0,
        "PM" | "pm" => hours = hours % 12.0 + 12.0,
        zone => {
            let offset = zone.strip_prefix(['+', '-'])?.replace(':', "");
            let number = f64::from(offset.parse::<u16>().ok()?);
            let ahead =
                if offset.len() > 2 { (number / 100.0).floor() + number % 100.0 / 60.0 } else { number };
            hours -= if zone.starts_with('+') { ahead } else { -ahead };
        }
    }
    Some(3600.0 * hours + rest)
}

/// Reads CF units such as `hours since 1970-01-01 00:00:00`: the unit, and the origin in that unit.
pub(super) fn since(units: &str, calendar: Option<&str>) -> Option<(String, f64)> {
    let (unit, origin) = units.split_once(" since ")?;
    let unit = unit.trim().to_lowercase();
    let (unit, seconds) = match unit.trim_end_matches('s') {
        "" | "sec" | "second" => ("s".into(), 1.0),
        "min" | "minute" => ("min".into(), 60.0),
        "h" | "hr" | "hour" => ("h".into(), 3600.0),
        "d" | "day" => ("day".into(), DAY),
        "millisecond" => ("ms".into(), 1e-3),
        "microsecond" => ("µs".into(), 1e-6),
        "nanosecond" => ("ns".into(), 1e-9),
        other => (other.to_owned(), f64::INFINITY),
    };
    let (date, time) = origin.trim().split_once([' ', 'T']).unwrap_or((origin.trim(), ""));
    let parts: Vec<i64> = date.split('-').map_while(|part| part.parse::<u16>().ok().map(i64::from)).collect();
    let days = match (&parts[..], calendar) {
        (&[year, month, day], Some("360_day")) => Some(360 * year + 30 * month + day),
        (&[year, month, day], Some("noleap" | "365_day")) => {
            days(1970, month, day).map(|days| 365 * year + days)
        }
        (&[year, month, day], _) => days(year, month, day),
        _ => None,
    };
    Some((unit, (DAY * days.unwrap_or(0) as f64 + clock(time.trim()).unwrap_or(0.0)) / seconds))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_and_clocks_are_counted() {
        assert_eq!([days(1970, 1, 1), days(2000, 3, 1), days(2024, 13, 1)], [Some(0), Some(11_017), None]);
        assert_eq!(
            [clock("12:30 AM"), clock("02:00:01,5+01:30"), clock("12.5")],
            [Some(1800.0), Some(1801.5), None]
        );
        assert_eq!(since("hours since 1970-01-02 06:00:00.0", None), Some(("h".into(), 30.0)));
    }
}
