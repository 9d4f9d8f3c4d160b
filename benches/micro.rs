//! The reader and the sweep, each beside the machine's limit for it. Run with `cargo bench`.

use std::fmt::Write;
use std::hint::black_box;
use std::path::PathBuf;
use std::sync::LazyLock;

use divan::Bencher;
use divan::counter::{BytesCount, ItemsCount};
use gvi_check::{Control, Loader, Method, Model, Options, check};

/// A walk on a hypercube that leaks from every corner: one component, and too dense to eliminate.
const DIMENSIONS: usize = 18;
const CORNERS: usize = 1 << DIMENSIONS;
const TRANSITIONS: usize = CORNERS * (DIMENSIONS + 1);

fn targets(corner: usize) -> impl Iterator<Item = usize> {
    (0..DIMENSIONS).map(move |axis| corner ^ 1 << axis).chain([CORNERS + corner % 3 / 2])
}

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR"));
    let (mut text, probability) = ("dtmc\n".to_owned(), 1.0 / (DIMENSIONS + 1) as f64);
    let (mut offsets, mut to, mut weights) = (vec![0], Vec::new(), Vec::new());
    for state in 0..CORNERS + 2 {
        let row: Vec<_> = if state < CORNERS { targets(state).collect() } else { vec![state] };
        let weight = if state < CORNERS { probability } else { 1.0 };
        row.iter().for_each(|target| writeln!(text, "{state} {target} {weight}").unwrap());
        to.extend(row.iter().map(|&target| target as u64));
        weights.resize(to.len(), weight.to_bits());
        offsets.push(to.len() as u64);
    }
    std::fs::write(folder.join("cube.tra"), text).unwrap();

    let index = serde_json::json!({"format-version": 1, "transition-system": {
        "time": "discrete", "#players": 0, "#states": CORNERS + 2, "#choices": CORNERS + 2,
        "#branches": to.len(), "branch-probability-type": {"type": "double"}}});
    let mut initial = vec![0; (CORNERS + 2).div_ceil(64)];
    initial[0] = 1;
    let bytes = |words: Vec<u64>| words.into_iter().flat_map(u64::to_le_bytes).collect();
    let mut archive = tar::Builder::new(std::fs::File::create(folder.join("cube.umb")).unwrap());
    for (name, content) in [
        ("index.json", index.to_string().into_bytes()),
        ("choice-to-branches.bin", bytes(offsets)),
        ("branch-to-target.bin", bytes(to)),
        ("branch-to-probability.bin", bytes(weights)),
        ("state-is-initial.bin", bytes(initial)),
    ] {
        let mut header = tar::Header::new_ustar();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, &content[..]).unwrap();
    }
    archive.finish().unwrap();
    folder
});

fn with_threads(threads: usize) -> Control {
    Control::default().with_threads(threads.try_into().unwrap())
}

fn load(name: &str, threads: usize) -> Model {
    Loader::new().file(FOLDER.join(name)).control(&with_threads(threads)).load().unwrap()
}

fn size_of_file(name: &str) -> BytesCount {
    BytesCount::new(FOLDER.join(name).metadata().unwrap().len())
}

#[divan::bench(args = [1, 2], sample_count = 10)]
fn read_text(bencher: Bencher, threads: usize) {
    bencher.counter(size_of_file("cube.tra")).bench(|| load("cube.tra", threads));
}

#[divan::bench(sample_count = 10)]
fn limit_count_lines(bencher: Bencher) {
    use std::io::Read;
    bencher.counter(size_of_file("cube.tra")).bench(|| {
        let mut file = std::fs::File::open(FOLDER.join("cube.tra")).unwrap();
        let (mut block, mut lines) = (vec![0; 1 << 17], 0);
        while let length @ 1.. = file.read(&mut block).unwrap() {
            lines += memchr::memchr_iter(b'\n', &block[..length]).count();
        }
        lines
    });
}

#[divan::bench(sample_count = 10)]
fn read_umb(bencher: Bencher) {
    bencher.counter(size_of_file("cube.umb")).bench(|| load("cube.umb", 1));
}

#[divan::bench(sample_count = 10)]
fn limit_copy_file(bencher: Bencher) {
    bencher
        .counter(size_of_file("cube.umb"))
        .bench(|| std::fs::read(FOLDER.join("cube.umb")).unwrap());
}

/// Transitions swept a second, over a whole check; `updates` is how many one visit to a state counts.
fn sweep(bencher: Bencher, method: Method, threads: usize, updates: u64) {
    let (model, property) = (load("cube.umb", 1), format!("P=? [F x={CORNERS}]").parse().unwrap());
    let mut options = Options::default();
    (options.method, options.precision, options.control) = (method, 1e-9, with_threads(threads));
    let run = || check(&model, &property, &options).unwrap().bellman_updates;
    let sweeps = run() / updates / CORNERS as u64;
    bencher.counter(ItemsCount::new(sweeps * TRANSITIONS as u64)).bench_local(run);
}

#[divan::bench(sample_count = 5)]
fn sweep_both_bounds(bencher: Bencher) {
    sweep(bencher, Method::Ivi, 1, 2);
}

#[divan::bench(args = [1, 2], sample_count = 5)]
fn sweep_guess(bencher: Bencher, threads: usize) {
    sweep(bencher, Method::Auto, threads, 1);
}

/// A sweep reads 12 bytes for each transition; this only reads them.
#[divan::bench(sample_count = 20)]
fn limit_read_memory(bencher: Bencher) {
    let words = vec![1u32; 3 * TRANSITIONS];
    let sum = || black_box(&words).iter().fold(0, |sum: u32, &word| sum.wrapping_add(word));
    bencher.counter(ItemsCount::new(TRANSITIONS)).counter(BytesCount::of_slice(&words)).bench(sum);
}

fn main() {
    divan::main();
}
