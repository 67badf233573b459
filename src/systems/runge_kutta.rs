//! The classical fourth-order Runge–Kutta method, for small autonomous systems.

/// The state after `time`, reached in `steps` equal steps.
pub(super) fn advance<const N: usize>(
    slope: impl Fn(&[f64; N]) -> [f64; N],
    mut x: [f64; N],
    time: f64,
    steps: usize,
) -> [f64; N] {
    let h = time / steps as f64;
    for _ in 0..steps {
        let ahead = |k: &[f64; N], by: f64| slope(&std::array::from_fn(|i| x[i] + by * k[i]));
        let k1 = slope(&x);
        let k2 = ahead(&k1, h / 2.0);
        let k3 = ahead(&k2, h / 2.0);
        let k4 = ahead(&k3, h);
        x = std::array::from_fn(|i| x[i] + h / 6.0 * (k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]));
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_falls_at_fourth_order() {
        let error = |steps| (advance(|[x]| [-x * x], [1.0], 1.0, steps)[0] - 0.5).abs();
        assert!(((error(20) / error(40)).log2() - 4.0).abs() < 0.1);
    }
}
