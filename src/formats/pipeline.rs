//! Parses blocks of entries on all cores, and delivers them in the file's order.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};

use super::entries::{Entry, Layout, Scanner, Tables, lock};
use super::source::{Block, Source};
use crate::control::Control;
use crate::error::{Error, Result};

/// Blocks that one thread reads before others join, so that small files start no threads.
const SOLO_BLOCKS: usize = 3;
/// Delivery is serial, so more threads than this would only wait.
const MAX_THREADS: usize = 8;

#[derive(Default)]
struct Batch {
    block: Block,
    entries: Vec<Entry>,
    error: Option<Error>,
}

#[derive(Default)]
struct Queue {
    parsed: BTreeMap<usize, Batch>,
    spare: Vec<Batch>,
}

struct Receiver<F> {
    deliver: F,
    next: usize,
    error: Option<Error>,
}

struct Pipeline<'a, F> {
    source: Mutex<(&'a mut Source, usize)>,
    queue: Mutex<Queue>,
    receiver: Mutex<Receiver<F>>,
    failed: AtomicBool,
}

/// Reads the rest of `source`. The error, if any, is the first in the file.
pub fn read_entries(
    source: &mut Source,
    layout: Layout,
    tables: &Mutex<Tables>,
    control: &Control,
    deliver: impl FnMut(&[Entry]) -> Result<()> + Send,
) -> Result<()> {
    let pipeline = Pipeline {
        source: Mutex::new((source, 0)),
        queue: Mutex::default(),
        receiver: Mutex::new(Receiver { deliver, next: 0, error: None }),
        failed: AtomicBool::new(false),
    };
    let mut scanner = Scanner::new(layout, tables);
    if (0..SOLO_BLOCKS).all(|_| pipeline.step(&mut scanner)) {
        let alone = lock(&pipeline.source).0.is_exhausted();
        std::thread::scope(|scope| {
            for _ in 1..if alone { 1 } else { control.threads().min(MAX_THREADS) } {
                // If the system has no thread to give, this one does all the work.
                let _ = std::thread::Builder::new().spawn_scoped(scope, || {
                    let mut scanner = Scanner::new(layout, tables);
                    while pipeline.step(&mut scanner) {}
                });
            }
            while pipeline.step(&mut scanner) {}
        });
    }
    pipeline.drain(lock(&pipeline.receiver));
    lock(&pipeline.receiver).error.take().map_or(Ok(()), Err)
}

impl<F: FnMut(&[Entry]) -> Result<()>> Pipeline<'_, F> {
    /// Reads and parses one block. False when there is no more to do.
    fn step(&self, scanner: &mut Scanner) -> bool {
        let mut batch = lock(&self.queue).spare.pop().unwrap_or_default();
        let (read, place) = {
            let (source, count) = &mut *lock(&self.source);
            if self.failed.load(Relaxed) {
                return false;
            }
            let read = source.next_block(&mut batch.block);
            self.failed.fetch_or(read.is_err(), Relaxed);
            *count += 1;
            (read, *count - 1)
        };
        batch.entries.clear();
        batch.error = match read {
            Ok(false) => return false,
            Ok(true) => scanner.scan(&batch.block, &mut batch.entries).err(),
            Err(error) => Some(error),
        };
        let waiting = {
            let mut queue = lock(&self.queue);
            queue.parsed.insert(place, batch);
            queue.parsed.len()
        };
        match self.receiver.try_lock() {
            Ok(receiver) => self.drain(receiver),
            Err(_) if waiting > MAX_THREADS => self.drain(lock(&self.receiver)),
            Err(_) => {}
        }
        true
    }

    /// Delivers the batches whose turn has come.
    fn drain(&self, mut receiver: MutexGuard<Receiver<F>>) {
        while receiver.error.is_none() {
            let Some(mut batch) = lock(&self.queue).parsed.remove(&receiver.next) else { return };
            receiver.next += 1;
            if let Some(error) = (receiver.deliver)(&batch.entries).err().or(batch.error.take()) {
                let text = error.line().map_or(&[][..], |line| batch.block.line(line));
                receiver.error = Some(if text.is_empty() { error } else { error.showing(text) });
                self.failed.store(true, Relaxed);
            }
            lock(&self.queue).spare.push(batch);
        }
    }
}
