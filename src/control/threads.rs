//! Starting threads that get to work at once.
//!
//! Linux may leave a new thread on the core of its parent for 20 ms while another core idles, which
//! is longer than many of our tasks take. So a new thread moves itself away.

use std::thread::{Builder, Scope, ScopedJoinHandle};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// None if the system has no thread to give.
pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    task: impl FnOnce() -> T + Send + 'scope,
) -> Option<ScopedJoinHandle<'scope, T>> {
    let parent = cores::current();
    let thread = Builder::new().spawn_scoped(scope, move || {
        cores::leave(parent);
        task()
    });
    // It has to run before it can move.
    std::thread::yield_now();
    thread.ok()
}

/// None if there is only one thread, or the system has no more to give.
pub fn pool(threads: usize) -> Option<ThreadPool> {
    if threads <= 1 {
        return None;
    }
    let parent = cores::current();
    // The parent only waits, so the first worker can have its core.
    let place = move |worker| {
        if worker > 0 {
            cores::leave(parent);
        }
    };
    let pool = ThreadPoolBuilder::new().num_threads(threads).start_handler(place).build().ok();
    std::thread::yield_now();
    pool
}

#[cfg(target_os = "linux")]
mod cores {
    pub use rustix::thread::sched_getcpu as current;
    use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

    /// Moves this thread to another of its cores, if it is on that one. It stays free to come back.
    pub fn leave(core: usize) {
        if current() != core || core >= CpuSet::MAX_CPU {
            return;
        }
        let Ok(allowed) = sched_getaffinity(None) else { return };
        let mut others = allowed;
        others.unset(core);
        // This fails if there is no other, and then nothing has changed.
        if sched_setaffinity(None, &others).is_ok() {
            let _ = sched_setaffinity(None, &allowed);
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod cores {
    pub fn current() -> usize {
        0
    }

    pub fn leave(_core: usize) {}
}
