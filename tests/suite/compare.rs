//! `--compare`: the logs of other tools beside our bounds.

use gvi_check::{Options, PeerLog, Property, check};

use crate::support::{Scratch, assert_mentions, retry, run};

/// Whether a log with this one result agrees with our answer to the property.
fn agrees(property: &str, formula: &str, result: &str) -> Option<bool> {
    let (model, property, options) =
        (retry(), property.parse::<Property>().unwrap(), Options::default());
    let mut log =
        PeerLog::parse(&format!("Model checking property \"1\": {formula} ...\n{result}\n"), "log")
            .unwrap();
    log.compare(&model, &property, &check(&model, &property, &options).unwrap(), &options)
        .map(|found| found.agrees.unwrap())
}

#[test]
fn a_value_agrees_within_the_precision_and_the_digits_printed() {
    let property = "Pmax=? [F \"goal\"]";
    for (printed, expected) in [
        ("0.8695652174", true),
        ("0.8695644", true),
        ("0.869566", true),
        ("20/23 (approx. 0.8695652174)", true),
        ("0.8695652174. Solution bounds: [?, 0.87].", true),
        ("0.8695632174", false),
        ("0.87", false),
        ("1", false),
        ("inf", false),
        ("true", false),
    ] {
        assert_eq!(
            agrees(property, property, &format!("Result (for initial states): {printed}")),
            Some(expected),
            "{printed}"
        );
    }
}

#[test]
fn results_pair_by_what_they_ask() {
    let result = "Result (for initial states): 0.4";
    assert_eq!(agrees("Pmin=?[F\"goal\"]", "Pmin=? [true U \"goal\"]", result), Some(true));
    assert_eq!(agrees("Pmax=? [F \"goal\"]", "Pmin=? [F \"goal\"]", result), None);
    assert_eq!(
        agrees("P>=0.5 [F \"goal\"]", "P>=1/2 [F \"goal\"]", "Result (for initial states): true"),
        Some(false)
    );
    let filtered = |op: &str, result: &str| {
        agrees(
            &format!("filter({op}, Pmin=? [F \"goal\"], true)"),
            "Pmin=? [F \"goal\"]",
            &format!("Result (for 'true' states): {result}"),
        )
    };
    assert_eq!(filtered("values", "{0.4, 0, 1, 0}"), Some(true));
    assert_eq!(filtered("values", "{0.4, 0, 1}"), Some(false));
    assert_eq!(filtered("values", "[0, 1] (range)"), Some(true));
    assert_eq!(filtered("sum", "1.4"), Some(true));
}

#[test]
fn the_exit_status_tells_a_disagreement_from_a_useless_log() {
    let compare = |log: &str| run(&["retry.all", "--prop", "retry.props", "--compare", log]);
    let (storm, prism) = (compare("logs/storm.log"), compare("logs/prism.log"));
    assert_eq!((storm.code, storm.stdout.matches(": agrees").count()), (0, 3));
    assert_eq!(prism.code, 4);
    assert_mentions(
        prism.stdout,
        &[
            "their value 0.65, our bounds [0.66",
            "relative error 1.813e-2: DISAGREES",
            "no result for this property",
        ],
    );
    let scratch = Scratch::new();
    for log in [
        "",
        "Model checking: P=? [ F \"other\" ]\nResult: 0.5\n",
        "Model checking: Pmax=? [ F \"goal\" ]\nResult: 0,87\n",
    ] {
        let ran = compare(&scratch.write("other.log", log));
        assert_eq!(ran.code, 1);
        assert_mentions(ran.stderr, &["other.log"]);
    }
}

#[test]
fn sets_of_verdicts_sweeps_and_nan_are_read_as_meant() {
    let verdicts = |result: &str| {
        agrees(
            "filter(values, done, true)",
            "done",
            &format!("Result (for 'true' states): {result}"),
        )
    };
    assert_eq!(
        ["{true, false}", "{false}", "{true}", "false"].map(verdicts),
        [true, false, false, true].map(Some)
    );
    assert_eq!(agrees("Pmax=? [F done]", "Pmax=? [F done]", "Result: NaN"), Some(false));
    assert_eq!(
        agrees(
            "Pmax=? [F<=3 \"goal\"]",
            "Pmax=? [F<=k \"goal\"]",
            "Property constants: k=3\nResult: 0.662"
        ),
        Some(true)
    );
    assert_eq!(
        agrees(
            "const k = 3; Pmax=? [F<=k \"goal\"]",
            "Pmax=? [F<=k \"goal\"]",
            "Property constants: k=1\nResult: 0.6"
        ),
        None
    );
}
