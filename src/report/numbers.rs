//! Numbers as a reader wants them: few digits, true minus signs and raised exponents.

use num_complex::Complex64;

/// The raised forms of the digits 0 to 9.
pub(super) const RAISED_DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
pub(super) const RAISED_MINUS: char = '⁻';

/// What stands in place of a number that is missing.
pub(super) const DASH: &str = "–";

/// `10⁻³` for −3.
pub(super) fn power_of_ten(exponent: i32) -> String {
    let raise = |c: char| c.to_digit(10).map_or(RAISED_MINUS, |digit| RAISED_DIGITS[digit as usize]);
    format!("10{}", exponent.to_string().chars().map(raise).collect::<String>())
}

/// The value with this many decimals, and no sign on a zero.
pub(super) fn fixed(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    let negative = value < 0.0 && digits.bytes().any(|digit| matches!(digit, b'1'..=b'9'));
    if negative { format!("−{digits}") } else { digits }
}

/// The value to `digits` significant digits, with a power of ten where it is very large or small.
pub(super) fn significant(value: f64, digits: usize) -> String {
    if value.is_nan() {
        return DASH.into();
    }
    if value.is_infinite() {
        return if value < 0.0 { "−∞".into() } else { "∞".into() };
    }
    if value == 0.0 {
        return "0".into();
    }

    // The exponent is read from the rounded number, which may have reached the next power of ten.
    let scientific = format!("{value:.*e}", digits - 1);
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(0);
    if (-3..=4).contains(&exponent) {
        fixed(value, (digits as i32 - 1 - exponent).max(0) as usize)
    } else {
        format!("{}×{}", mantissa.replace('-', "−"), power_of_ten(exponent))
    }
}

/// A value that someone chose, such as a threshold, without trailing zeros.
pub(super) fn brief(value: f64) -> String {
    let text = significant(value, 6);
    let Some((mantissa, power)) = text.split_once('×') else { return without_trailing_zeros(&text).into() };
    match without_trailing_zeros(mantissa) {
        "1" => power.into(),
        mantissa => format!("{mantissa}×{power}"),
    }
}

fn without_trailing_zeros(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}

/// `0.9676 + 0.2525i`.
pub(super) fn complex(z: Complex64, decimals: usize) -> String {
    let real = fixed(z.re, decimals);
    if z.im == 0.0 {
        return real;
    }
    let sign = if z.im < 0.0 { '−' } else { '+' };
    format!("{real} {sign} {}i", fixed(z.im.abs(), decimals))
}

/// `12%` for 0.12. Shares too small to matter are not spelt out.
pub(super) fn percent(share: f64) -> String {
    match 100.0 * share {
        ..0.1 => "< 0.1%".into(),
        part @ ..9.95 => format!("{}%", fixed(part, 1)),
        part if part.is_nan() => DASH.into(),
        part => format!("{}%", fixed(part, 0)),
    }
}

/// `a`, `a and b`, `a, b and c`.
pub(super) fn listed(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}

/// `1 rank`, `2 ranks`.
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_significant_digits() {
        assert_eq!(significant(0.17904, 3), "0.179");
        assert_eq!(significant(-1234.56, 3), "−1235");
        assert_eq!(significant(9.996e-7, 3), "1.00×10⁻⁶");
        assert_eq!(significant(f64::NEG_INFINITY, 3), "−∞");
        assert_eq!(fixed(-1e-9, 2), "0.00");
        assert_eq!([0.1, 100.0, 1e-12, 2.5e7].map(brief), ["0.1", "100", "10⁻¹²", "2.5×10⁷"]);
    }
}
