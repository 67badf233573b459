//! How stored numbers become values, after the attribute conventions of the NetCDF user guide.
//!
//! The sign is settled first. Fill values and limits then apply to the stored numbers, and `scale_factor` and
//! `add_offset` come last.

use super::{Attribute, Attributes, Dialect};
use crate::formats::contents::{Packing, Variable};
use crate::formats::reading::Number;

/// Sets the variable's sign and its packing.
pub(super) fn apply(variable: &mut Variable, attributes: &Attributes, dialect: Dialect) {
    let declared = variable.element().number();
    let limits = limits(attributes, declared);
    let element = variable.element().reinterpreted(with_sign(declared, attributes, limits));
    variable.storage.real.element = element;

    let as_stored = |value: f64| as_stored(value, declared, element.number());
    let mut valid = limits.map(as_stored);
    if element.number() != declared && valid[0] > valid[1] {
        // The limits were written for the other sign, and span all of its range.
        valid = Packing::default().valid;
    }

    let mut missing = attributes.numbers("missing_value");
    if let Some(fill) = attributes.number("_FillValue") {
        missing.push(fill);
    } else if dialect == Dialect::Netcdf
        && element.number() == declared
        && let Some(fill) = default_fill(declared)
        && !uses_as_data(fill, declared, attributes, valid)
    {
        missing.push(fill);
    }
    missing.retain(|value| !value.is_nan());
    missing.dedup();

    variable.packing = Packing {
        scale: attributes.number("scale_factor").unwrap_or(1.0),
        offset: attributes.number("add_offset").unwrap_or(0.0),
        missing: missing.into_iter().map(as_stored).collect(),
        valid,
    };
}

fn is_packed(attributes: &Attributes) -> bool {
    attributes.number("scale_factor").is_some_and(|scale| scale != 1.0)
        || attributes.number("add_offset").is_some_and(|offset| offset != 0.0)
}

/// The least and the greatest valid number, as the attributes have them.
fn limits(attributes: &Attributes, declared: Number) -> [f64; 2] {
    // Limits in floating point on packed integers are in unpacked units in some archives, and not in others.
    let has_two_units = is_packed(attributes) && !matches!(declared, Number::Float(_));
    let numbers = |name| match attributes.get(name) {
        Some(Attribute::Floats(_)) if has_two_units => Vec::new(),
        _ => attributes.numbers(name),
    };

    let [least, most] = numbers("valid_range").try_into().unwrap_or(Packing::default().valid);
    [
        numbers("valid_min").first().map_or(least, |&own| own),
        numbers("valid_max").first().map_or(most, |&own| own),
    ]
}

/// Classic NetCDF has no unsigned types, and some servers no signed bytes, so attributes may change the sign.
fn with_sign(declared: Number, attributes: &Attributes, [least, most]: [f64; 2]) -> Number {
    let is_signed = attributes.says("_Unsigned", "false");
    // A limit of 255 that is itself stored as a byte reads as -1.
    let spans_unsigned_byte = least >= 0.0 && ((128.0..=255.0).contains(&most) || most < 0.0);
    match declared {
        Number::Signed(size) if attributes.says("_Unsigned", "true") => Number::Unsigned(size),
        Number::Unsigned(size) if is_signed => Number::Signed(size),
        Number::Signed(1) if spans_unsigned_byte && !is_signed => Number::Unsigned(1),
        _ => declared,
    }
}

/// An attribute may have a wider type than its variable, or the sign with which that was declared.
fn as_stored(value: f64, declared: Number, actual: Number) -> f64 {
    let modulus = |size: u8| 256_f64.powi(size.into());
    match (declared, actual) {
        (_, Number::Float(4)) => f64::from(value as f32),
        (Number::Signed(size), Number::Unsigned(_)) if value < 0.0 => value + modulus(size),
        (Number::Unsigned(size), Number::Signed(_)) if value >= modulus(size) / 2.0 => value - modulus(size),
        _ => value,
    }
}

/// What NetCDF puts where nothing was written. Bytes use their whole range for data.
fn default_fill(number: Number) -> Option<f64> {
    match number {
        Number::Float(4 | 8) => Some(9.969_209_968_386_869e36),
        Number::Signed(2) => Some(-32_767.0),
        Number::Signed(4) => Some(-2_147_483_647.0),
        Number::Signed(8) => Some(-9_223_372_036_854_775_806_i64 as f64),
        Number::Unsigned(2) => Some(65_535.0),
        Number::Unsigned(4) => Some(4_294_967_295.0),
        Number::Unsigned(8) => Some(18_446_744_073_709_551_614_u64 as f64),
        _ => None,
    }
}

/// Whether an HDF5 fill value shows that NetCDF wrote the dataset. Others, too, choose the largest unsigned number.
pub(in crate::formats::kinds) fn only_netcdf_fills_with(fill: f64, number: Number) -> bool {
    !matches!(number, Number::Unsigned(_)) && default_fill(number) == Some(fill)
}

/// Short integers may reach the default fill: where a limit says so, or where they were packed over their whole
/// range and another number marks what is missing.
fn uses_as_data(fill: f64, number: Number, attributes: &Attributes, [least, most]: [f64; 2]) -> bool {
    let is_within_limit = match number {
        Number::Signed(2) => least.is_finite() && least <= fill,
        Number::Unsigned(2 | 4) => most.is_finite() && most >= fill,
        _ => return false,
    };
    is_within_limit || (is_packed(attributes) && attributes.has("missing_value"))
}
