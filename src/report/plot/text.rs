//! Text in figures: how wide it is, and how it is written into SVG.

use crate::report::numbers::{RAISED_DIGITS, RAISED_MINUS};

const RAISE: &str = "<tspan dy=\"-.5em\" font-size=\"75%\">";
/// The span back down holds a space of no width, since renderers ignore an empty one.
const LOWER: &str = "</tspan><tspan dy=\".5em\" font-size=\"75%\">&#8203;</tspan>";

/// Turns the raised characters of SVG text, which few fonts have, into raised spans, and replaces the characters
/// that XML forbids.
pub(super) fn typeset(svg: &str) -> String {
    let mut out = String::with_capacity(svg.len());
    let mut in_exponent = false;
    for c in svg.chars() {
        let ordinary = lowered(c);
        if ordinary.is_some() != in_exponent {
            in_exponent = !in_exponent;
            out.push_str(if in_exponent { RAISE } else { LOWER });
        }

        let is_forbidden = (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}');
        out.push(if is_forbidden { char::REPLACEMENT_CHARACTER } else { ordinary.unwrap_or(c) });
    }
    out
}

/// The ordinary form of a raised character.
fn lowered(c: char) -> Option<char> {
    if c == RAISED_MINUS {
        return Some('−');
    }
    let digit = RAISED_DIGITS.iter().position(|&raised| raised == c)?;
    char::from_digit(digit as u32, 10)
}

/// About how wide the text is in DejaVu Sans, which many Linux systems put in place of the narrower Helvetica.
pub(in crate::report) fn text_width(text: &str, size: f64) -> f64 {
    let em = |c: char| match c {
        ' ' | '.' | ',' | ':' | 'i' | 'l' | 'j' | 't' | 'f' | 'r' | '(' | ')' | '[' | ']' | '|' | '/' => 0.34,
        'm' | 'w' | 'M' | 'W' | '=' | '+' | '±' | '−' | '×' | '≤' | '≈' | '>' => 0.88,
        'A'..='Z' => 0.7,
        // East Asian scripts.
        '\u{2e80}'.. => 1.0,
        _ if lowered(c).is_some() => 0.52,
        _ => 0.63,
    };
    size * text.chars().map(em).sum::<f64>()
}

/// The text, cut to at most `length` characters.
pub(in crate::report) fn shorten(text: &str, length: usize) -> String {
    if text.chars().count() <= length {
        text.into()
    } else {
        text.chars().take(length - 1).chain(['…']).collect()
    }
}
