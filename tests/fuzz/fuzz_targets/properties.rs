//! Property files: parsed, printed and checked.
#![no_main]

use gvi_check::{Property, check};
use gvi_check_fuzz::{RETRY, brief};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (constants, text) = text.split_once('\0').unwrap_or(("", text));
    let options = brief();
    for property in Property::parse_all(text, constants, Some("f")).unwrap_or_default() {
        let _ = property.to_string();
        let _ = check(&RETRY, &property, &options).map_err(|error| error.to_string());
    }
});
