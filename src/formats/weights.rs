//! The weight of each position of a snapshot in the inner product: from an array, a mesh or a grid's axes.

use super::solver::location;
use crate::data::{Axis, Field};
use crate::error::{Result, input_error};
use crate::mesh::{Location, Mesh};

/// Weights within this ratio of each other change no mode enough to matter.
const EVEN_RATIO: f64 = 1.05;

/// An array of weights as it is stored.
pub(super) struct Given {
    pub shape: Vec<usize>,
    /// The name of each axis, or none at all.
    pub dimensions: Vec<String>,
    pub values: Vec<f64>,
}

/// Repeats weights along the axes that they lack, for each field in turn.
pub(super) fn spread(given: &Given, fields: &[Field]) -> Result<Vec<f64>> {
    let lengths = long(&given.shape);
    let is_stacked = lengths.len() == 1 || (fields.len() > 1 && given.shape.first() == Some(&fields.len()));
    if is_stacked && given.values.len() == fields.iter().map(Field::values).sum::<usize>() {
        return Ok(given.values.clone());
    }

    let mut all = Vec::new();
    for field in fields {
        let strides = placement(given, field).ok_or_else(|| {
            input_error!(
                "data.state_weights has shape {:?}, but the snapshots have shape {:?}; give one weight for each value of \
                 a snapshot, of each field, or of some of its axes, with length 1 in the others where that is ambiguous",
                given.shape,
                fields.iter().map(|field| &field.shape).collect::<Vec<_>>()
            )
        })?;
        all.extend(offsets(&field.shape, &strides).map(|offset| given.values[offset]));
    }
    Ok(all)
}

/// The sizes of the cells, or each point's share of them, for each component of each field.
pub(super) fn of_mesh(mesh: &Mesh, fields: &[Field]) -> Result<Vec<f64>> {
    let mut all = Vec::new();
    let mut known: Option<(Location, Vec<f64>)> = None;
    for field in fields {
        let location = location(field).expect("the fields of a case lie on its mesh");
        let sizes = match known.take() {
            Some((same, sizes)) if same == location => sizes,
            _ => mesh.weights(location)?,
        };
        let components = field.values() / sizes.len();
        all.extend(sizes.iter().flat_map(|&size| std::iter::repeat_n(size, components)));
        known = Some((location, sizes));
    }
    Ok(all)
}

/// cos(latitude) on a latitude grid, and on any other the product of the spacings along its axes.
pub(crate) fn of_grid(fields: &[Field]) -> Result<Vec<f64>> {
    let mut all = Vec::new();
    for field in fields {
        let factors: Vec<Option<Vec<f64>>> = if field.axes.iter().any(|axis| cosines(axis).is_some()) {
            field.axes.iter().map(cosines).collect()
        } else {
            field.axes.iter().map(spacings).collect()
        };
        if factors.iter().all(Option::is_none) {
            return Err(input_error!(
                "data.state_weights is \"mesh\", but {:?} has no mesh and no coordinates along its axes; name those in \
                 data.coordinates, or name a dataset of weights",
                field.name
            ));
        }

        let mut weights = vec![1.0];
        for (factor, &length) in factors.into_iter().zip(&field.shape) {
            let factor = factor.unwrap_or_else(|| vec![1.0; length]);
            weights =
                weights.iter().flat_map(|outer| factor.iter().map(move |inner| outer * inner)).collect();
        }
        all.append(&mut weights);
    }
    Ok(all)
}

/// Whether the weights vary within any field.
pub(super) fn are_uneven(mut weights: &[f64], fields: &[Field]) -> bool {
    fields.iter().any(|field| {
        let own = weights.split_off(..field.values()).unwrap_or_default();
        let least = own.iter().copied().fold(f64::INFINITY, f64::min);
        own.iter().any(|&weight| weight > EVEN_RATIO * least)
    })
}

fn cosines(axis: &Axis) -> Option<Vec<f64>> {
    let name = axis.name.as_deref()?.rsplit('/').next()?.to_lowercase();
    let units = axis.units.as_deref().unwrap_or("").to_lowercase().replace(['_', ' '], "");
    let is_north = ["degreesnorth", "degreenorth", "degreesn", "degreen"].contains(&units.as_str());
    let is_named =
        ["lat", "lats", "latitude", "rlat", "gridlatitude"].contains(&name.replace('_', "").as_str());
    if !is_north && !is_named {
        return None;
    }

    let in_radians = units.starts_with("rad");
    let radians =
        axis.coordinates.as_ref()?.iter().map(|&angle| if in_radians { angle } else { angle.to_radians() });
    radians.map(|angle| Some(angle.cos()).filter(|&cosine| cosine > -1e-6).map(f64::abs)).collect()
}

/// The width about each coordinate: half the distance between its neighbours, or all of that to the only one.
fn spacings(axis: &Axis) -> Option<Vec<f64>> {
    let x = axis.coordinates.as_ref()?;
    let is_monotonic = x.is_sorted_by(|a, b| a < b) || x.is_sorted_by(|a, b| a > b);
    if x.len() < 2 || !is_monotonic {
        return None;
    }

    let width = |k: usize| {
        let before = k.saturating_sub(1);
        let after = (k + 1).min(x.len() - 1);
        (x[after] - x[before]).abs() / (after - before) as f64
    };
    Some((0..x.len()).map(width).collect())
}

/// The step through the weights along each axis of the field, if they fit it in only one way.
fn placement(given: &Given, field: &Field) -> Option<Vec<usize>> {
    by_names(given, field).or_else(|| by_unit_axes(given, field)).or_else(|| by_lengths(given, field))
}

fn by_names(given: &Given, field: &Field) -> Option<Vec<usize>> {
    let mut strides = vec![0; field.shape.len()];
    for (k, stride) in row_major(&given.shape).into_iter().enumerate().filter(|(k, _)| given.shape[*k] > 1) {
        let name = given.dimensions.get(k)?;
        let axis = field.axes.iter().position(|axis| axis.name.as_ref() == Some(name))?;
        if field.shape[axis] != given.shape[k] || strides[axis] != 0 {
            return None;
        }
        strides[axis] = stride;
    }
    Some(strides)
}

/// As NumPy broadcasts an array that has all the field's axes, some of them of length 1.
fn by_unit_axes(given: &Given, field: &Field) -> Option<Vec<usize>> {
    let fits = given.shape.iter().zip(&field.shape).all(|(own, length)| *own == 1 || own == length);
    if given.shape.len() != field.shape.len() || !fits {
        return None;
    }
    let strides = row_major(&given.shape).into_iter().zip(&given.shape);
    Some(strides.map(|(stride, &length)| if length > 1 { stride } else { 0 }).collect())
}

/// The adjacent axes that have the weights' lengths, or their number if they are flat. The last axes win.
fn by_lengths(given: &Given, field: &Field) -> Option<Vec<usize>> {
    let lengths = long(&given.shape);
    let axes: Vec<usize> = (0..field.shape.len()).filter(|&axis| field.shape[axis] > 1).collect();
    let fits = |span: &&[usize]| {
        let own: Vec<usize> = span.iter().map(|&axis| field.shape[axis]).collect();
        own == lengths || lengths == [own.iter().product::<usize>()]
    };
    let spans: Vec<&[usize]> =
        (1..=axes.len()).flat_map(|length| axes.windows(length)).filter(fits).collect();
    let span = match spans[..] {
        [only] => only,
        _ => spans.into_iter().find(|span| span.last() == axes.last())?,
    };

    let mut strides = vec![0; field.shape.len()];
    let mut stride = 1;
    for &axis in span.iter().rev() {
        strides[axis] = stride;
        stride *= field.shape[axis];
    }
    Some(strides)
}

fn long(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&length| length != 1).collect()
}

fn row_major(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| shape[axis + 1..].iter().product()).collect()
}

/// index · strides, for each index of an array in row-major order.
fn offsets(shape: &[usize], strides: &[usize]) -> impl Iterator<Item = usize> {
    (0..shape.iter().product()).map(move |mut position: usize| {
        let mut offset = 0;
        for (length, stride) in shape.iter().zip(strides).rev() {
            offset += position % length * stride;
            position /= length;
        }
        offset
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn field(shape: &[usize]) -> Field {
        Field { shape: shape.to_vec(), ..Field::default() }
    }

    fn counting(shape: &[usize]) -> Given {
        let values = (1..=shape.iter().product()).map(|k: usize| k as f64).collect();
        Given { shape: shape.to_vec(), dimensions: Vec::new(), values }
    }

    fn axis(name: &str, coordinates: &[f64]) -> Axis {
        Axis { name: Some(name.into()), units: None, coordinates: Some(coordinates.to_vec()) }
    }

    #[test]
    fn weights_are_repeated_along_the_axes_that_they_lack() {
        let of_points = spread(&counting(&[2]), &[field(&[2, 3]), field(&[2])]).unwrap();
        assert_eq!(of_points, [1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 1.0, 2.0]);
        assert_eq!(spread(&counting(&[2]), &[field(&[2, 2])]).unwrap(), [1.0, 2.0, 1.0, 2.0]);
        assert_eq!(spread(&counting(&[2, 1]), &[field(&[2, 2])]).unwrap(), [1.0, 1.0, 2.0, 2.0]);
        assert_eq!(spread(&counting(&[6]), &[field(&[2, 3, 5])]).unwrap()[4..7], [1.0, 2.0, 2.0]);

        assert!(spread(&counting(&[3, 2]), &[field(&[2, 3])]).is_err(), "a transpose");
        assert!(spread(&counting(&[2]), &[field(&[2, 2, 3])]).is_err(), "either of two axes");
    }

    #[test]
    fn a_named_axis_settles_a_square_grid() {
        let square =
            Field { axes: vec![axis("lat", &[0.0, 60.0]), axis("lon", &[0.0, 5.0])], ..field(&[2, 2]) };
        let given = Given { dimensions: vec!["lat".into()], ..counting(&[2]) };
        assert_eq!(spread(&given, std::slice::from_ref(&square)).unwrap(), [1.0, 1.0, 2.0, 2.0]);

        let cosines = of_grid(&[square]).unwrap();
        assert!(cosines.iter().zip([1.0, 1.0, 0.5, 0.5]).all(|(found, exact)| (found - exact).abs() < 1e-15));
    }

    #[test]
    fn a_stretched_grid_weighs_by_its_spacings() {
        let fields =
            [Field { axes: vec![axis("y", &[0.0, 1.0, 4.0]), axis("x", &[0.0, 2.0])], ..field(&[3, 2]) }];
        let weights = of_grid(&fields).unwrap();
        assert_eq!(weights, [2.0, 2.0, 4.0, 4.0, 6.0, 6.0]);
        assert!(are_uneven(&weights, &fields));
        assert!(!are_uneven(&[2.0; 6], &fields));
    }
}
