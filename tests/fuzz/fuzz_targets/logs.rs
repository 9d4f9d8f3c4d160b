//! The saved output of Storm and PRISM.
#![no_main]

use std::sync::LazyLock;

use gvi_check::{Answer, Options, PeerLog, Property, check};
use gvi_check_fuzz::RETRY;

static ANSWERS: LazyLock<Vec<(Property, Answer)>> = LazyLock::new(|| {
    let text =
        "\"deliver\": Pmax=? [F \"goal\"]; Rmax=? [F \"goal\"]; \"soon\": P>0.5 [F \"goal\"];
                \"cost\": filter(values, Pmin=? [F \"goal\"], true)";
    let answer = |property: Property| {
        let answer = check(&RETRY, &property, &Options::default()).unwrap();
        (property, answer)
    };
    Property::parse_all(text, "", None).unwrap().into_iter().map(answer).collect()
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(mut log) = PeerLog::parse(text, "log") {
        for (property, answer) in ANSWERS.iter() {
            log.compare(&RETRY, property, answer, &Options::default());
        }
    }
});
