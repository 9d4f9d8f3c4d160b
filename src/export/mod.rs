//! Answers as files for other tools: Storm's JSON layouts, schedulers as text, and DOT.

mod dot;
mod scheduler;
mod storm;

use std::io;

pub use scheduler::{Choices, SchedulerLayout};

use crate::error::Error;

fn write_error(error: impl Into<io::Error>) -> Error {
    Error::invalid(format!("cannot write: {}", error.into()))
}
