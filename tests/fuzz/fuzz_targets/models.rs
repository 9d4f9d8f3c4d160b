//! Every text format, in any mix.
#![no_main]

use gvi_check::Loader;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let loader = Loader::new().normalize(input.len().is_multiple_of(2));
    let files = gvi_check_fuzz::files(input);
    gvi_check_fuzz::exercise(
        files.iter().fold(loader, |loader, (name, text)| loader.bytes(name, text)),
    );
});
