//! Numbers as a reader wants them: few digits, true minus signs and raised exponents.

use num_complex::Complex64;

/// The raised forms of the digits 0 to 9.
pub(super) const RAISED_DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

/// `10⁻³` for −3.
pub(super) fn power_of_ten(exponent: i32) -> String {
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED_DIGITS[digit as usize]);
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
        return "–".into();
    } else if value.is_infinite() {
        return if value < 0.0 { "−∞" } else { "∞" }.into();
    } else if value == 0.0 {
        return "0".into();
    }
    let scientific = format!("{value:.*e}", digits - 1);
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    match exponent.parse().unwrap_or(0) {
        exponent @ -3..=4 => fixed(value, (digits as i32 - 1 - exponent).max(0) as usize),
        exponent => format!("{}×{}", mantissa.replace('-', "−"), power_of_ten(exponent)),
    }
}

/// A value that someone chose, such as a threshold, without trailing zeros.
pub(super) fn brief(value: f64) -> String {
    let text = significant(value, 6);
    let (number, power) = text.split_at(text.find('×').unwrap_or(text.len()));
    match if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number } {
        "1" if !power.is_empty() => power.trim_start_matches('×').into(),
        number => format!("{number}{power}"),
    }
}

/// `0.9676 + 0.2525i`.
pub(super) fn complex(z: Complex64, decimals: usize) -> String {
    if z.im == 0.0 {
        return fixed(z.re, decimals);
    }
    format!(
        "{} {} {}i",
        fixed(z.re, decimals),
        if z.im < 0.0 { '−' } else { '+' },
        fixed(z.im.abs(), decimals)
    )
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
