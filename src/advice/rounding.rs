//! How coarsely numbers were stored: in single precision, with few digits, or as scaled integers.
//!
//! The rounding errors of a periodic record are periodic too, and would be verified as harmonics of their own.
//! Knowing their size lets a dictionary stop above them.

/// The variance of the rounding error of such numbers, which is a twelfth of the squared step.
pub(super) fn variance(numbers: &[f64]) -> f64 {
    let numbers: Vec<f64> = numbers.iter().copied().filter(|number| number.is_normal()).collect();
    if numbers.is_empty() {
        return 0.0;
    }
    let single = numbers.iter().all(|&number| f64::from(number as f32) == number);
    let epsilon = if single { f64::from(f32::EPSILON) } else { f64::EPSILON };

    let decimals: Vec<Decimal> = numbers.iter().map(|&number| Decimal::shortest(number, single)).collect();
    let most_digits = decimals.iter().map(|decimal| decimal.digits).max().unwrap_or(1);
    let last_place = decimals.iter().map(|decimal| decimal.exponent + 1 - decimal.digits).min().unwrap_or(0);
    let fixed_step = 10_f64.powi(last_place).max(common_step(&numbers));

    let step = |(number, decimal): (&f64, &Decimal)| {
        let last_digit = 10_f64.powi(decimal.exponent + 1 - most_digits);
        fixed_step.max(last_digit).max(epsilon * number.abs())
    };
    let squares: f64 = numbers.iter().zip(&decimals).map(step).map(|step| step * step).sum();
    squares / (12 * numbers.len()) as f64
}

/// The form of a number in scientific notation.
struct Decimal {
    digits: i32,
    exponent: i32,
}

impl Decimal {
    fn shortest(number: f64, single: bool) -> Self {
        let text = if single { format!("{:e}", number as f32) } else { format!("{number:e}") };
        let (mantissa, exponent) = text.split_once('e').expect("scientific notation has an exponent");
        Self {
            digits: mantissa.chars().filter(char::is_ascii_digit).count() as i32,
            exponent: exponent.parse().expect("the exponent is a whole number"),
        }
    }
}

/// The least distance between two of the numbers if all distances are its multiples, and else 0.
fn common_step(numbers: &[f64]) -> f64 {
    let mut sorted = numbers.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup();
    let gaps: Vec<f64> = sorted.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let least = gaps.iter().copied().fold(f64::INFINITY, f64::min);
    let is_multiple = |gap: &f64| (gap / least - (gap / least).round()).abs() < 0.01;
    if gaps.len() >= 8 && gaps.iter().all(is_multiple) { least } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_is_near_the_true_error() {
        let ways: [fn(f64) -> f64; 4] = [
            |x| f64::from(x as f32),
            |x| format!("{x:.4}").parse().unwrap(),
            |x| format!("{x:.5e}").parse().unwrap(),
            |x| (x / 0.00137).round() * 0.00137,
        ];
        let exact: Vec<f64> = (1..1000).map(|n| 3.0 * f64::from(n).sin()).collect();
        for store in ways {
            let stored: Vec<f64> = exact.iter().map(|&x| store(x)).collect();
            let error = exact.iter().zip(&stored).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / 999.0;
            assert!((0.8..4.0).contains(&(variance(&stored) / error)), "{} {error}", variance(&stored));
        }
        assert!(variance(&exact) < 1e-30);
    }
}
