//! Answers as files for other tools: Storm's JSON layouts, and DOT.

mod dot;
mod storm;

use std::io;

use crate::error::Error;

fn write_error(error: impl Into<io::Error>) -> Error {
    Error::invalid(format!("cannot write: {}", error.into()))
}
