//! The small models of `testdata/cases`, each with its exact answer or the error expected.

use gvi_check::Options;
use serde_json::Value as Json;

use crate::support::{Ran, command, exact, sample, testdata};

fn assert_case(case: &Json) {
    let arguments: Vec<_> =
        case["args"].as_array().unwrap().iter().map(|it| it.as_str().unwrap()).collect();
    let mut command = command(&arguments);
    command
        .args(["--json", "--prop", case["prop"].as_str().unwrap()])
        .current_dir(testdata("cases"));
    let ran = Ran::from(command.output().unwrap());
    assert_eq!(ran.code, i32::from(case["expect"].is_object()), "{case}: {}", ran.stderr);
    match &case["expect"] {
        Json::Bool(_) => assert_eq!(ran.json()["results"][0]["value"], case["expect"], "{case}"),
        Json::String(value) => {
            let [lower, upper] = ["lower", "upper"].map(|side| exact(ran.printed(side)));
            let allowed = dashu_ratio::RBig::try_from(2.0 * Options::default().precision).unwrap();
            let is_tight = lower == upper
                || lower.zip(upper).is_some_and(|(lower, upper)| upper - &lower <= allowed * lower);
            assert!(ran.encloses(value) && is_tight, "{case}: {}", ran.stdout);
        }
        expected => {
            for part in expected["error"].as_array().unwrap() {
                assert!(
                    ran.stderr.to_lowercase().contains(&part.as_str().unwrap().to_lowercase()),
                    "{case}: {}",
                    ran.stderr
                );
            }
        }
    }
}

#[test]
fn every_case_gets_its_answer_or_its_error() {
    let cases = sample("cases/cases.jsonl");
    assert!(cases.lines().count() > 100);
    cases.lines().for_each(|line| assert_case(&serde_json::from_str(line).unwrap()));
}
