//! The files that a run writes.

use serde_json::json;

use crate::support::{Scratch, assert_mentions, run};

const DELIVER: &str = "Pmax=? [F \"goal\"]";

#[test]
fn a_scheduler_has_the_file_s_numbering_names_and_valuations() {
    let scratch = Scratch::new();
    let export = |model, property| {
        assert_eq!(
            run(&[model, "--prop", property, "--exportscheduler", &scratch.path("s.json")]).code,
            0
        );
        scratch.json("s.json")
    };
    // Waiting ties with resetting, but never delivers.
    let expected = json!({"c": [{"index": 2, "labels": ["reset"], "prob": 1.0}], "s": {"done": false, "s": 1}});
    assert_eq!(export("retry.all", DELIVER)[1], expected);
    assert_eq!(export("retry.all", "Rmax=? [F done]")[1]["c"][0]["labels"], json!(["wait"]));
    // The delay that maximal progress drops still counts as choice 0.
    let automaton = export("formats/race.drn", "Tmin=? [F \"goal\"]");
    assert_eq!(automaton[0], json!({"c": [{"index": 2, "labels": ["fast"], "prob": 1.0}], "s": 0}));
    assert_eq!(automaton[3]["c"][0]["index"], 5);
}

#[test]
fn results_are_in_storm_s_layout_and_later_ones_are_numbered() {
    let scratch = Scratch::new();
    let properties = "filter(values, Rmax=? [F \"goal\"], \"goal\" | \"lost\"); P>0 [F \"lost\"]";
    assert_eq!(
        run(&[
            "formats/retry.drn",
            "--prop",
            properties,
            "--exportresult",
            &scratch.path("r.json")
        ])
        .code,
        0
    );
    let goal = json!({"l": ["goal", "two words"], "lower": 0, "s": 2, "upper": 0, "v": 0});
    assert_eq!(
        scratch.json("r.json"),
        json!([goal, {"l": ["lost"], "lower": "inf", "s": 3, "upper": "inf", "v": null}])
    );
    assert_eq!(scratch.json("1r.json")[0]["v"], false);
    assert!(
        std::fs::read_to_string(scratch.path("r.json"))
            .unwrap()
            .starts_with("[\n    {\n        \"l\": [\n")
    );
}

#[test]
fn names_stay_text_in_dot_and_json() {
    let scratch = Scratch::new();
    let tra = scratch.write("m.tra", "mdp\n0 0 1 1 a\"];x[\\\n0 1 0 1\n1 0 1 1\n");
    let lab =
        scratch.write("m.lab", "#DECLARATION\ninit goal \"\\&lt;\n#END\n0 init \"\\&lt;\n1 goal\n");
    let [dot, scheduler] = ["m.dot", "s.json"].map(|name| scratch.path(name));
    assert_eq!(
        run(&[
            &tra,
            &lab,
            "--prop",
            DELIVER,
            "--export-dot",
            &dot,
            "--exportscheduler",
            &scheduler
        ])
        .code,
        0
    );
    let dot = std::fs::read_to_string(dot).unwrap();
    assert_mentions(
        dot,
        &[r#"label = "a\"];x[\\" color=blue3"#, r#"init, \"\\&amp;lt;"#, "[1, 1]", "style=dashed"],
    );
    assert_eq!(scratch.json("s.json")[0]["c"][0]["labels"][0], "a\"];x[\\");
}

#[test]
fn a_file_that_cannot_be_finished_does_not_appear() {
    let scratch = Scratch::new();
    let proof = scratch.path("proof.json");
    let bounded = run(&["retry.all", "--prop", "Pmax=? [F<=2 \"goal\"]", "--certificate", &proof]);
    assert_eq!(bounded.code, 1);
    assert_mentions(bounded.stderr, &["not supported", "certificate"]);
    assert_eq!(
        run(&["retry.all", "--prop", DELIVER, "--certificate", &proof, "--timeout", "0"]).code,
        3
    );
    assert!(scratch.is_empty());
    let nowhere =
        run(&["retry.all", "--prop", DELIVER, "--exportresult", &scratch.path("missing/r.json")]);
    assert_eq!(nowhere.code, 1);
    assert_mentions(nowhere.stderr, &["missing/r.json", "cannot write"]);
}

#[test]
fn a_state_that_only_moves_on_does_not_cost_the_scheduler_its_proof() {
    let scratch = Scratch::new();
    let tra = scratch.write(
        "m.tra",
        "mdp\n0 0 4 1\n0 1 1 0.9999\n0 1 3 0.0001\n1 0 2 1\n2 0 0 0.9999\n2 0 4 0.0001\n",
    );
    let [scheduler, proof] = ["s.json", "proof.json"].map(|name| scratch.path(name));
    let arguments = [&tra, "--prop", "Pmax=? [F x=3]", "--certificate", &proof];
    assert_eq!(run(&[&arguments[..], &["--exportscheduler", &scheduler]].concat()).code, 0);
    assert_eq!(scratch.json("s.json")[0]["c"][0]["index"], 1);
    assert_eq!(run(&[&["verify"], &arguments[..]].concat()).code, 0);
}

#[test]
fn no_input_is_written_over() {
    let scratch = Scratch::new();
    let (tra, properties) =
        (scratch.write("m.tra", "dtmc\n0 0 1\n"), scratch.write("m.props", "P=? [F true]"));
    for input in [&tra, &properties] {
        let before = std::fs::read(input).unwrap();
        assert_eq!(
            run(&[&scratch.path("m.all"), "--prop", &properties, "--exportresult", input]).code,
            1
        );
        assert_eq!(std::fs::read(input).unwrap(), before);
    }
}
