//! The forms that a picture can take.

use std::rc::Rc;

use super::plane::Plane;

/// The names of the axes of space.
pub(super) const AXES: [&str; 3] = ["x", "y", "z"];

/// How some values of a field are shown.
#[derive(Clone)]
pub(super) enum Form {
    /// In the one chart of all such numbers, under these names.
    Numbers(Vec<String>),
    /// Against their positions along a line.
    Line {
        label: String,
        positions: Rc<[f64]>,
    },
    Image(Rc<Plane>),
}

/// The form of values that lie in space, with what a reader must be told of it.
#[derive(Clone)]
pub(super) struct Placed {
    pub form: Form,
    /// Where it is cut, such as `z = 0.5`, for its title.
    pub cut: Option<String>,
    /// Sentences for the text above all the pictures.
    pub remarks: Vec<&'static str>,
}

impl Placed {
    pub fn whole(form: Form) -> Self {
        Self { form, cut: None, remarks: Vec::new() }
    }
}
