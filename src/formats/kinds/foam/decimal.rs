//! Short decimal numbers, which are nearly all of an ASCII case, read eight digits at a time.
//!
//! A whole number up to 2⁵³ and a power of ten up to 10²² are both doubles, so their product or quotient is correctly
//! rounded (Clinger, "How to read floating point numbers accurately", 1990). Other numbers go to `fast_float2`, which
//! takes the same short cut, but reads a run of fewer than eight digits byte by byte.

const POWERS_OF_TEN: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
    1e19, 1e20, 1e21, 1e22,
];
const WHOLE_POWERS_OF_TEN: [u64; 9] =
    [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// So many digits always make a number below 2⁵³.
const EXACT_DIGITS: usize = 15;
/// A short number lies well within so many bytes.
const WINDOW: usize = 24;
const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

/// The number that starts the text, and its length.
#[inline(always)]
pub(super) fn scalar(text: &[u8]) -> Option<(f64, usize)> {
    if let [b'-', unsigned @ ..] = text {
        if let Some((size, length)) = short_scalar(unsigned) {
            return Some((-size, length + 1));
        }
    } else if let Some(short) = short_scalar(text) {
        return Some(short);
    }
    any_scalar(text)
}

/// The whole number that the first digits make, up to 18 of them, and their count.
#[inline(always)]
pub(super) fn whole(text: &[u8]) -> (u64, usize) {
    let (mut value, mut length) = eight_digits(text).unwrap_or((0, 0));
    if length % 8 == 0 {
        while let Some(digit @ b'0'..=b'9') = text.get(length)
            && length < 18
        {
            value = 10 * value + u64::from(digit - b'0');
            length += 1;
        }
    }
    (value, length)
}

#[inline(never)]
fn any_scalar(text: &[u8]) -> Option<(f64, usize)> {
    fast_float2::parse_partial(text).ok()
}

/// A number without its sign, with few digits and a small exponent, as C's `%g` writes most.
#[inline(always)]
fn short_scalar(text: &[u8]) -> Option<(f64, usize)> {
    let text: &[u8; WINDOW] = text.first_chunk()?;
    // The commonest case has its own arm, where the compiler then knows each offset.
    if let [digit @ b'0'..=b'9', b'.', ..] = text {
        return with_fraction(u64::from(digit - b'0'), 2, text);
    }
    match eight_digits(text)? {
        (whole, count @ 1..8) if text[count] == b'.' => with_fraction(whole, count + 1, text),
        (whole, count @ 1..8) if text[count] < b'0' => Some((whole as f64, count)),
        _ => None,
    }
}

/// The number that starts the text, given its whole part and where its fraction starts.
#[inline(always)]
fn with_fraction(whole: u64, start: usize, text: &[u8; WINDOW]) -> Option<(f64, usize)> {
    let (fraction, mut places) = eight_digits(&text[start..])?;
    let mut mantissa = whole * WHOLE_POWERS_OF_TEN[places] + fraction;
    if text[start + places] < b'0' {
        return Some((mantissa as i64 as f64 / POWERS_OF_TEN[places], start + places));
    }

    while let digit @ b'0'..=b'9' = text[start + places] {
        if start + places > EXACT_DIGITS {
            return None;
        }
        mantissa = 10 * mantissa + u64::from(digit - b'0');
        places += 1;
    }

    let mut length = start + places;
    let mut exponent = -(places as i32);
    if matches!(text[length], b'e' | b'E') {
        exponent += short_exponent(&text[length + 1..])?;
        length += "e+00".len();
    }
    let power = POWERS_OF_TEN.get(exponent.unsigned_abs() as usize)?;
    let mantissa = mantissa as i64 as f64;
    Some((if exponent < 0 { mantissa / power } else { mantissa * power }, length))
}

/// A sign and exactly two digits.
#[inline(always)]
fn short_exponent(text: &[u8]) -> Option<i32> {
    let [sign @ (b'+' | b'-'), tens @ b'0'..=b'9', ones @ b'0'..=b'9', after, ..] = *text else {
        return None;
    };
    if after.is_ascii_digit() {
        return None;
    }
    let size = i32::from(10 * (tens - b'0') + (ones - b'0'));
    Some(if sign == b'-' { -size } else { size })
}

/// The number that the digits at the start of the next eight bytes make, and their count.
#[inline(always)]
fn eight_digits(text: &[u8]) -> Option<(u64, usize)> {
    let bytes = u64::from_le_bytes(*text.first_chunk()?) ^ (EACH_BYTE * u64::from(b'0'));
    // A byte above 9 has its top bit set, or gets it by adding 118. Carries spoil only the bytes after it.
    let others = (bytes | bytes.wrapping_add(EACH_BYTE * 118)) & (EACH_BYTE * 128);
    let count = others.trailing_zeros() / 8;

    // The shift drops what follows the digits, and gives them leading zeros. Then neighbours are joined three times.
    let ones = bytes.unbounded_shl(64 - 8 * count);
    let twos = (ones.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize))
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    fn digits(random: &mut Pcg64, most: usize) -> String {
        (0..random.random_range(0..=most)).map(|_| random.random_range('0'..='9')).collect()
    }

    #[test]
    fn short_numbers_have_the_bits_and_length_that_the_general_parser_gives() {
        let mut random = Pcg64::seed_from_u64(1);
        let mut short = 0;
        for _ in 0..50_000 {
            let mut text = ["", "", "-", "-", "+"].choose(&mut random).unwrap().to_string();
            text += &digits(&mut random, 9);
            text += [".", ".", ".", ""].choose(&mut random).unwrap();
            text += &digits(&mut random, 17);
            text += ["", "", "e-0", "e+0", "E-1", "e+2", "e-", "e"].choose(&mut random).unwrap();
            text += &digits(&mut random, 2);
            let mut text = text.into_bytes();
            text.extend((0..WINDOW).map(|_| random.random::<u8>()));

            let bits = |(value, length): (f64, usize)| (value.to_bits(), length);
            assert_eq!(scalar(&text).map(bits), any_scalar(&text).map(bits), "{}", text.escape_ascii());
            short += usize::from(short_scalar(&text).is_some());
        }
        assert!(short > 2_000, "{short}");
    }

    #[test]
    fn whole_numbers_end_at_any_other_byte() {
        let mut random = Pcg64::seed_from_u64(2);
        for other in (0..=u8::MAX).filter(|byte| !byte.is_ascii_digit()) {
            for _ in 0..40 {
                let number = digits(&mut random, 18);
                let text = [number.as_bytes(), &[other], digits(&mut random, 9).as_bytes()].concat();
                assert_eq!(whole(&text), (number.parse().unwrap_or(0), number.len()), "{text:?}");
            }
        }
    }
}
