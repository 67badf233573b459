//! The items of ASCII lists exactly as a solver writes them: one on each line, with single spaces and no comments.
//!
//! This is only a short cut. It stops before anything else, which is left to `syntax` to read or to refuse.

use super::decimal;

/// How much of a text was read.
#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    pub items: usize,
    pub bytes: usize,
}

/// Appends the numbers of lines such as `0.5` or `(1 0 0.5)`.
pub(super) fn scalars(text: &[u8], components: usize, numbers: &mut Vec<f64>) -> Run {
    let known = numbers.len();
    let run = if components == 1 {
        each_line(text, |line| push_scalar(line, b'\n', numbers))
    } else {
        each_line(text, |line| {
            let mut rest = line.strip_prefix(b"(")?;
            for _ in 1..components {
                rest = push_scalar(rest, b' ', numbers)?;
            }
            push_scalar(rest, b')', numbers)?.strip_prefix(b"\n")
        })
    };
    numbers.truncate(known + run.items * components);
    run
}

/// Appends the labels of lines such as `12`.
pub(super) fn labels(text: &[u8], labels: &mut Vec<usize>) -> Run {
    each_line(text, |line| {
        let (label, rest) = label(line, b'\n')?;
        labels.push(label);
        Some(rest)
    })
}

/// Appends the points of lines such as `3(7 8 12)`, and where each face's end.
pub(super) fn faces(text: &[u8], points: &mut Vec<usize>, ends: &mut Vec<usize>) -> Run {
    let mut end = points.len();
    let run = each_line(text, |line| {
        let (count @ 1.., mut rest) = label(line, b'(')? else { return None };
        for left in (0..count).rev() {
            let (point, after) = label(rest, if left == 0 { b')' } else { b' ' })?;
            points.push(point);
            rest = after;
        }
        rest = rest.strip_prefix(b"\n")?;
        end = points.len();
        ends.push(end);
        Some(rest)
    });
    points.truncate(end);
    run
}

/// `read` gives what follows a line, or `None` if the line is unusual or incomplete.
#[inline(always)]
fn each_line<'a>(text: &'a [u8], mut read: impl FnMut(&'a [u8]) -> Option<&'a [u8]>) -> Run {
    let mut rest = text;
    let mut items = 0;
    while let Some(after) = read(rest) {
        rest = after;
        items += 1;
    }
    Run { items, bytes: text.len() - rest.len() }
}

/// Appends a number that `end` follows, and gives the text after both.
#[inline(always)]
fn push_scalar<'a>(text: &'a [u8], end: u8, numbers: &mut Vec<f64>) -> Option<&'a [u8]> {
    let (number, length) = decimal::scalar(text)?;
    let rest = text[length..].strip_prefix(&[end])?;
    numbers.push(number);
    Some(rest)
}

/// A label that `end` follows, and the text after both.
#[inline(always)]
fn label(text: &[u8], end: u8) -> Option<(usize, &[u8])> {
    let (label, length @ 1..) = decimal::whole(text) else { return None };
    Some((label as usize, text[length..].strip_prefix(&[end])?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_that_is_cut_off_or_unusual_leaves_nothing_behind() {
        for last in ["(7 8 9", "(7 8 9)", "(7 8)\n", "(7 8 9 10)\n", "(7  8 9)\n", "(7 8 9x)\n"] {
            let mut numbers = vec![0.5];
            let run = scalars(format!("(1 2 3)\n{last}").as_bytes(), 3, &mut numbers);
            assert_eq!((run.items, run.bytes, numbers), (1, 8, vec![0.5, 1.0, 2.0, 3.0]), "{last}");

            let mut points = vec![0];
            let mut ends = vec![1];
            let run = faces(format!("3(1 2 3)\n3{last}").as_bytes(), &mut points, &mut ends);
            assert_eq!((run.items, run.bytes, points, ends), (1, 9, vec![0, 1, 2, 3], vec![1, 4]), "{last}");
        }
    }
}
