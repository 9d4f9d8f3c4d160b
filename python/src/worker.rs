//! Runs long work on a thread of its own, while this one lets go of the interpreter lock and looks
//! for Ctrl-C.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use gvi_check::{Control, Result};
use pyo3::prelude::*;

use crate::warnings;

pub const THREAD_NAME: &str = "gvi-check";

const TICK: Duration = Duration::from_millis(50);
/// How long work may take to wind down. After that it is left behind, as in a read from a silent
/// pipe or one enormous multiplication.
const GRACE: Duration = Duration::from_millis(800);
/// The command gives the same. Python's own threads may have far less.
const STACK_BYTES: usize = 16 << 20;

/// The outer error comes from Python: a signal, or a warning that was made an error.
pub fn run<T: Send + 'static>(
    py: Python,
    control: &Control,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<Result<T>> {
    warnings::collect();
    let (sender, receiver) = channel();
    let builder = std::thread::Builder::new().name(THREAD_NAME.to_owned()).stack_size(STACK_BYTES);
    let worker = builder.spawn(move || {
        // Nobody listens if the work was left behind.
        let _ = sender.send(work());
    })?;
    let id = worker.thread().id();
    // Only what threads can share may be used without the interpreter lock.
    let receiver = Mutex::new(receiver);
    let wait = |limit| py.detach(|| receiver.lock().expect("no holder panics").recv_timeout(limit));

    let mut told_to_stop = None;
    let result = loop {
        match wait(TICK) {
            Ok(result) => break result,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                let panic = worker.join().expect_err("only a panic ends the work without a result");
                std::panic::resume_unwind(panic)
            }
        }
        if let Err(signal) = py.check_signals() {
            control.interrupt_flag().store(true, Relaxed);
            let _ = wait(GRACE);
            warnings::take(id);
            return Err(signal);
        }
        if let Some(status) = control.stopped()
            && told_to_stop.get_or_insert_with(Instant::now).elapsed() > GRACE
        {
            break Err(status.into());
        }
    };
    for message in warnings::take(id) {
        warnings::issue(py, &message)?;
    }
    Ok(result)
}
