//! Steering a run from outside: time limit, interrupt, thread count and progress.

use std::fmt;
use std::num::NonZeroUsize;
use std::panic::resume_unwind;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

/// Why a computation ended. The bounds hold in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The precision was reached, or the threshold decided.
    Converged,
    /// The time limit passed.
    Timeout,
    /// The interrupt flag was raised.
    Interrupted,
    /// The method cannot get any closer. [`Method::Auto`](crate::Method::Auto) stalls only where it
    /// lacks memory, or on a time bound whose value cannot be had as finely as it is needed.
    Stalled,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Status::Converged => "converged",
            Status::Timeout => "timeout",
            Status::Interrupted => "interrupted",
            Status::Stalled => "stalled",
        })
    }
}

/// The outcome of work that may end early, with the reason.
pub(crate) type Run<T = ()> = Result<T, Status>;

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// Bytes taken from the model's files.
    pub bytes_read: u64,
    /// Cyclic components solved in the current pass.
    pub components_solved: usize,
    /// Cyclic components in all.
    pub components: usize,
    /// The widest bounds of the component last worked on, measured as the precision is.
    pub width: Option<f64>,
    /// Steps taken towards a step bound or a time bound.
    pub steps_taken: u64,
    /// The steps that this is expected to need, unless it can stop early; 0 if none are under way.
    pub steps: u64,
}

/// Limits on a run, and a window on it. Clones share the interrupt flag and the progress.
#[derive(Clone, Debug, Default)]
pub struct Control {
    deadline: Option<Instant>,
    threads: OnceLock<NonZeroUsize>,
    interrupt: Arc<AtomicBool>,
    progress: Arc<Mutex<Progress>>,
}

impl Control {
    /// Ends all work under this control once `limit` has passed, counted from now.
    #[must_use]
    pub fn with_timeout(mut self, limit: Duration) -> Self {
        self.deadline = Instant::now().checked_add(limit);
        self
    }

    /// Uses at most this many threads instead of one per core. Results do not depend on it.
    #[must_use]
    pub fn with_threads(mut self, threads: NonZeroUsize) -> Self {
        self.threads = threads.into();
        self
    }

    /// The flag that interrupts the run when set, from any thread or a signal handler.
    pub fn interrupt_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.interrupt)
    }

    /// Why work should end now, if it should.
    pub fn stopped(&self) -> Option<Status> {
        if self.interrupt.load(Relaxed) {
            return Some(Status::Interrupted);
        }
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        is_late.then_some(Status::Timeout)
    }

    /// How far the run has come.
    pub fn progress(&self) -> Progress {
        self.progress.lock().map(|progress| *progress).unwrap_or_default()
    }

    pub(crate) fn proceed(&self) -> Run {
        match self.stopped() {
            Some(status) => Err(status),
            None => Ok(()),
        }
    }

    /// A control for winding down after a stop: it has the same threads, and lasts for `limit`.
    pub(crate) fn for_grace(&self, limit: Duration) -> Control {
        Control { threads: self.threads.clone(), ..Control::default() }.with_timeout(limit)
    }

    pub(crate) fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        self.threads.get_or_init(cores).get()
    }

    pub(crate) fn report(&self, update: impl FnOnce(&mut Progress)) {
        if let Ok(mut progress) = self.progress.lock() {
            update(&mut progress);
        }
    }
}

/// Counts of what a check did, summed over its threads.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub updates: AtomicU64,
    pub guesses: AtomicU64,
    pub verified: AtomicU64,
}

/// Counts one thread's work. Budgets are in this count, never in seconds, so runs repeat exactly.
pub(crate) struct Meter<'a> {
    pub control: &'a Control,
    tally: &'a Tally,
    work: u64,
    limit: u64,
    next_look: u64,
    next_report: u64,
    updates: u64,
    guesses: u64,
    verified: u64,
}

impl<'a> Meter<'a> {
    /// Transitions visited between two looks at the clock.
    const STRIDE: u64 = 1 << 15;
    /// Transitions visited between two reports of the steps taken.
    const REPORT_STRIDE: u64 = 1 << 22;

    pub fn new(control: &'a Control, tally: &'a Tally) -> Self {
        Meter {
            control,
            tally,
            work: 0,
            limit: u64::MAX,
            next_look: 0,
            next_report: 0,
            updates: 0,
            guesses: 0,
            verified: 0,
        }
    }

    /// A meter for another thread of the same check.
    pub fn fork(&self) -> Self {
        Meter::new(self.control, self.tally)
    }

    /// A meter for the same check, under another control.
    pub fn under<'b>(&self, control: &'b Control) -> Meter<'b>
    where
        'a: 'b,
    {
        let mut meter = Meter::new(control, self.tally);
        meter.limit = self.limit.saturating_sub(self.work);
        meter
    }

    /// Does the same `work` on two inputs, each on one thread. Each times out once its own count
    /// passes `limit`.
    pub fn both<I: Copy + Sync, T: Send>(
        &self,
        inputs: [I; 2],
        limit: u64,
        work: impl Fn(I, &mut Meter) -> T + Sync,
    ) -> [T; 2] {
        let control = self.control.clone().with_threads(NonZeroUsize::MIN);
        let run = |place: usize| {
            let mut meter = self.under(&control);
            meter.limit = limit;
            work(inputs[place], &mut meter)
        };
        std::thread::scope(|scope| {
            let spawn = || std::thread::Builder::new().spawn_scoped(scope, || run(1)).ok();
            let thread = if self.control.threads() > 1 { spawn() } else { None };
            let first = run(0);
            let second = match thread {
                Some(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                None => run(1),
            };
            [first, second]
        })
    }

    /// Transitions visited so far, or their equivalent in other work.
    pub fn work(&self) -> u64 {
        self.work
    }

    #[inline]
    pub fn spend(&mut self, work: usize) -> Run {
        self.work += work as u64;
        if self.work < self.next_look {
            return Ok(());
        }
        self.control.proceed()?;
        if self.work > self.limit {
            return Err(Status::Timeout);
        }
        self.next_look = self.work + Self::STRIDE;
        Ok(())
    }

    /// Records single-state Bellman updates, and the transitions that they visited.
    #[inline]
    pub fn update(&mut self, states: usize, work: usize) -> Run {
        self.updates += states as u64;
        self.spend(work)
    }

    /// Shows, now and then, how many of the `expected` steps have been taken.
    #[inline]
    pub fn show_steps(&mut self, taken: u64, expected: u64) {
        if self.work >= self.next_report {
            self.next_report = self.work + Self::REPORT_STRIDE;
            self.control.report(|progress| {
                progress.steps_taken = taken;
                progress.steps = expected.max(taken);
            });
        }
    }

    /// Ends the showing of steps.
    pub fn hide_steps(&mut self) {
        self.next_report = 0;
        self.show_steps(0, 0);
    }

    /// Records the fate of a guess, and passes it on.
    pub fn guessed(&mut self, verified: bool) -> bool {
        self.guesses += 1;
        self.verified += u64::from(verified);
        verified
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        self.tally.updates.fetch_add(self.updates, Relaxed);
        self.tally.guesses.fetch_add(self.guesses, Relaxed);
        self.tally.verified.fetch_add(self.verified, Relaxed);
    }
}
