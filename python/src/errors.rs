//! The library's errors as the exceptions of `_errors.py`.

use gvi_check::{Error, ErrorKind};
use pyo3::prelude::*;

pyo3::import_exception!(gvi_check._errors, InvalidError);
pyo3::import_exception!(gvi_check._errors, UnsupportedError);
pyo3::import_exception!(gvi_check._errors, RejectedError);
pyo3::import_exception!(gvi_check._errors, StoppedError);

pub fn exception(error: Error) -> PyErr {
    let arguments = (error.to_string(), error.file().map(str::to_owned), error.line());
    match error.kind() {
        ErrorKind::Unsupported => UnsupportedError::new_err(arguments),
        ErrorKind::Rejected => RejectedError::new_err(arguments),
        ErrorKind::Stopped(_) => StoppedError::new_err(arguments),
        _ => InvalidError::new_err(arguments),
    }
}

pub fn invalid(message: String) -> PyErr {
    InvalidError::new_err(message)
}
