//! The eigenvalue table, and its CSV form.

use crate::linalg::C64;

/// One row of the table.
pub(crate) struct Eigenvalue {
    pub value: C64,
    pub frequency: f64,
    pub growth_rate: f64,
    pub residual: f64,
    pub verified: bool,
    pub variance_residual: Option<f64>,
    pub tau: Option<f64>,
    /// Of its mode, if that was selected.
    pub amplitude: Option<f64>,
}

/// A name, and a row's cell.
type Column = (&'static str, fn(&Eigenvalue) -> Option<f64>);

/// The optional columns that some of these rows have.
pub(crate) fn optional_columns<'a>(
    rows: impl Iterator<Item = &'a Eigenvalue> + Clone,
    dual: bool,
) -> Vec<Column> {
    let all: [Column; 3] = [
        ("variance_residual", |row| row.variance_residual),
        (if dual { "dual_tau" } else { "tau" }, |row| row.tau),
        ("amplitude", |row| row.amplitude),
    ];
    all.into_iter().filter(|(_, cell)| rows.clone().any(|row| cell(row).is_some())).collect()
}

/// Numbers have the fewest digits that read back exactly.
pub(crate) fn to_csv(rows: &[Eigenvalue], dual: bool) -> String {
    let optional = optional_columns(rows.iter(), dual);
    let mut text = format!(
        "index,re,im,modulus,frequency,growth_rate,{},verified",
        if dual { "dual_residual" } else { "residual" }
    );
    text.extend(optional.iter().map(|(name, _)| format!(",{name}")));
    for (index, row) in rows.iter().enumerate() {
        text += &format!("\n{index}");
        text.extend(
            [row.value.re, row.value.im, row.value.norm(), row.frequency, row.growth_rate, row.residual]
                .map(|number| format!(",{number:?}")),
        );
        text += &format!(",{}", u8::from(row.verified));
        text.extend(
            optional.iter().map(|(_, cell)| cell(row).map_or(",".into(), |number| format!(",{number:?}"))),
        );
    }
    text + "\n"
}
