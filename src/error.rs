//! The one error type. The library returns it; only the command line prints it.

use serde::{Deserialize, Serialize};

/// Why an operation ended without a result. Messages name the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// The settings or the data cannot be analysed as they are.
    #[error("{0}")]
    Input(String),
    /// The machine failed: a full disk, or a factorisation that did not converge.
    #[error("{0}")]
    Failure(String),
    /// A signal asked the job to stop, and it saved its progress.
    #[error("{0}")]
    Stopped(String),
}

impl Error {
    /// Puts a complaint about the input in the terms of one front.
    pub(crate) fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        match self {
            Self::Input(message) => Self::Input(reword(&message)),
            other => other,
        }
    }
}

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Builds an [`Error::Input`] from a format string.
macro_rules! input_error {
    ($($message:tt)*) => { $crate::error::Error::Input(format!($($message)*)) };
}

/// Builds an [`Error::Failure`] from a format string.
macro_rules! failure {
    ($($message:tt)*) => { $crate::error::Error::Failure(format!($($message)*)) };
}

/// Returns an [`Error::Input`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::input_error!($($message)*));
        }
    }};
}

pub(crate) use {failure, input_error, require};
