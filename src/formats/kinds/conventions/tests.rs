//! Stored numbers and attributes in, values out.

use super::*;
use crate::formats::reading::{Element, Number, Storage};

fn described(name: &str, number: Number, dimensions: &[&str], attributes: &[(&str, Attribute)]) -> Described {
    let storage = Storage::plain(0, vec![1; dimensions.len()], Element::new(number, false).unwrap());
    let mut variable = Variable::new(name, vec![2; dimensions.len()], storage);
    variable.dimensions = dimensions.iter().map(|&name| name.into()).collect();
    let attributes = attributes.iter().map(|(name, value)| (name.to_string(), value.clone())).collect();
    Described { variable, attributes: Attributes(attributes), labels: Vec::new() }
}

/// The values of these bytes in a NetCDF file, with `None` for a missing one.
fn values(number: Number, bytes: &[u8], attributes: &[(&str, Attribute)]) -> Vec<Option<f64>> {
    let variable = apply(vec![described("u", number, &[], attributes)], Dialect::Netcdf).remove(0);
    let mut values = variable.element().values(bytes);
    variable.packing.unpack(&mut values);
    values.into_iter().map(|value| Some(value).filter(|value| !value.is_nan())).collect()
}

fn text(text: &str) -> Attribute {
    Attribute::Text(text.into())
}

#[test]
fn attributes_settle_the_sign_of_bytes() {
    let range = |most| ("valid_range", Attribute::Integers(vec![0.0, most]));
    let signed = ("_Unsigned", text("false"));
    let bytes = [1, 200];
    assert_eq!(values(Number::Signed(1), &bytes, &[]), [Some(1.0), Some(-56.0)]);
    assert_eq!(values(Number::Signed(1), &bytes, &[range(255.0)]), [Some(1.0), Some(200.0)]);
    assert_eq!(values(Number::Signed(1), &bytes, &[range(-1.0)]), [Some(1.0), Some(200.0)]);
    assert_eq!(values(Number::Signed(1), &bytes, &[range(100.0)]), [Some(1.0), None]);
    assert_eq!(
        values(Number::Unsigned(1), &bytes, &[signed.clone(), range(255.0)]),
        [Some(1.0), Some(-56.0)]
    );

    let fill = ("_FillValue", Attribute::Integers(vec![200.0]));
    assert_eq!(values(Number::Unsigned(1), &bytes, &[signed, fill]), [Some(1.0), None]);
}

#[test]
fn the_default_fill_is_missing_unless_the_attributes_claim_it() {
    assert_eq!(values(Number::Signed(8), &(i64::MIN + 2).to_le_bytes(), &[]), [None]);
    assert_eq!(values(Number::Unsigned(8), &(u64::MAX - 1).to_le_bytes(), &[]), [None]);

    let short = |attributes: &[_]| values(Number::Signed(2), &(-32_767_i16).to_le_bytes(), attributes)[0];
    let scale = ("scale_factor", Attribute::Floats(vec![2.0]));
    let missing = ("missing_value", Attribute::Integers(vec![32_767.0]));
    assert_eq!(short(&[scale.clone(), ("valid_range", Attribute::Floats(vec![-1e5, 1e5]))]), None);
    assert_eq!(short(&[("valid_max", Attribute::Integers(vec![100.0]))]), None);
    assert_eq!(short(std::slice::from_ref(&missing)), None);
    assert_eq!(short(&[scale, missing]), Some(-65_534.0));
    assert_eq!(short(&[("valid_min", Attribute::Integers(vec![-32_767.0]))]), Some(-32_767.0));
}

#[test]
fn a_duration_is_the_time_unless_another_dimension_is() {
    let with = |dimensions: &[&str]| {
        let lead = described("lead", Number::Float(8), &["lead"], &[("units", text("hours"))]);
        apply(vec![lead, described("u", Number::Float(8), dimensions, &[])], Dialect::Netcdf)
    };
    assert_eq!(with(&["lead", "time"])[0].purpose, Purpose::Support);

    let first = with(&["lead", "x"]);
    assert_eq!((first[0].purpose, &first[1].doubt), (Purpose::Time, &None));
    let last = with(&["x", "lead"]);
    assert_eq!(last[0].purpose, Purpose::Time);
    assert!(last[1].doubt.as_ref().unwrap().contains("data.time_axis"));
}
