//! The threads that share the steps of one matrix.

use crate::control::threads::pool;

/// A step with this many entries takes a few times as long as handing part of it to another thread.
pub const SHARED_ENTRIES: usize = 32_768;

/// Runs `work` in a pool of up to `threads`, if steps with this many `entries` are worth sharing.
pub fn with_threads<T: Send>(threads: usize, entries: usize, work: impl FnOnce() -> T + Send) -> T {
    match pool(threads.min(2 * entries / SHARED_ENTRIES)) {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

pub fn is_in_pool() -> bool {
    rayon::current_thread_index().is_some()
}
