//! What single values of a snapshot are called.

use crate::results::Subject;

/// One value of the state.
pub(super) struct Named {
    /// Such as `u[3, 17]`.
    pub name: String,
    /// Empty where none are known.
    pub units: String,
}

/// The value at this position of the flattened snapshot.
pub(super) fn channel(subject: &Subject, position: usize) -> Named {
    let mut offset = position;
    for field in subject.state_fields() {
        if offset < field.values() {
            let name = entry_name(&field.name, &field.shape, offset);
            return Named { name, units: field.units.clone().unwrap_or_default() };
        }
        offset -= field.values();
    }
    Named { name: format!("channel {position}"), units: String::new() }
}

/// `u[3, 17]` for a row-major offset into a field; the name alone if the field is one number.
pub(super) fn entry_name(name: &str, shape: &[usize], offset: usize) -> String {
    if shape.iter().all(|&length| length <= 1) {
        return name.into();
    }

    let mut indices = Vec::new();
    let mut rest = offset;
    for &length in shape.iter().rev() {
        indices.insert(0, (rest % length.max(1)).to_string());
        rest /= length.max(1);
    }
    format!("{name}[{}]", indices.join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_is_named_by_its_row_major_indices() {
        assert_eq!(entry_name("u", &[2, 4, 20], 80 + 3 * 20 + 17), "u[1, 3, 17]");
        assert_eq!(entry_name("lift", &[1], 0), "lift");
    }
}
