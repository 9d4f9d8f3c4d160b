//! The property language, on the model of `testdata/retry.tra`.
//!
//! Its values for `F "goal"` are 20/23, 18/23, 1 and 0 at most, and 2/5, 0, 1 and 0 at least.

use gvi_check::{ErrorKind, Method, Options, Property, Status, check};

use crate::support::{
    ask, assert_mentions, assert_value, encloses, exact, loader, options, retry, sample,
};

fn error_of(text: &str) -> gvi_check::Error {
    text.parse().and_then(|property| check(&retry(), &property, &Options::default())).unwrap_err()
}

/// The states in which a condition holds, as digits.
fn holding(condition: &str) -> String {
    let answer = ask(&retry(), condition, &options(|options| options.all_states = true));
    answer
        .states
        .iter()
        .filter(|state| state.value.holds().unwrap())
        .map(|state| state.state.to_string())
        .collect()
}

#[test]
fn operators_bind_as_in_prism() {
    for (condition, states) in [
        ("\"init\" | \"goal\" & \"lost\"", "0"),
        ("!\"init\" & !\"goal\"", "13"),
        ("!s=1", "023"),
        ("done => \"goal\" => false", "013"),
        ("done <=> \"goal\" | \"init\"", "12"),
        ("s+1*2>3", "23"),
        ("7-s-1=4", "2"),
        ("s/2=0.5", "1"),
        ("(done ? s : -s) >= 0", "023"),
        ("s>0 & 2/s=1", "2"),
        ("mod(s-1,3)=2 & max(s,1,2)<=floor(2.5)^1", "0"),
        ("0.1+0.2=0.3 & round(s/2)=ceil(0.1) & \"deadlock\"=false", "12"),
        ("P>=0.4 [F \"goal\"] & !done", "0"),
        ("Pmax>=18/23 [F \"goal\"]", "012"),
    ] {
        assert_eq!(holding(condition), states, "{condition}");
    }
}

#[test]
fn paths_and_filters_have_their_values() {
    for (property, value) in [
        ("Pmax=? [F s=2 & done]", "20/23"),
        ("Pmin=? [!(F \"goal\")]", "3/23"),
        ("Pmax=? [(\"init\" U \"goal\")]", "0.6"),
        ("Pmin=? [\"init\" W s=1]", "0"),
        ("Pmax=? [done R !\"lost\"]", "1"),
        ("Pmax=? [F Pmax>0.8 [F \"goal\"] & !\"init\"]", "20/23"),
        ("Pmax=? [F P<=18/23 [F \"goal\"] & !done]", "0.6"),
        ("Rmin{\"cost\"}=? [F done]", "5"),
        ("filter(min, Pmax=? [F \"goal\"], !done)", "18/23"),
        ("filter(sum, Pmax=? [F \"goal\"])", "61/23"),
        ("filter(avg, Pmax=? [F \"goal\"], s<2)", "19/23"),
        ("filter(first, Pmax=? [F \"goal\"], s>0)", "18/23"),
        ("filter(state, Rmax=? [F done], s=1)", "inf"),
        ("filter(count, P>0 [F \"goal\"])", "2"),
    ] {
        assert_value(&retry(), property, value);
    }
    for (property, holds) in [
        ("filter(forall, Pmax>0.7 [F \"goal\"], !done)", true),
        ("filter(exists, \"lost\", s<3)", false),
        ("filter(argmin, Pmax=? [F \"goal\"], !done)", false),
        ("filter(argmax, Pmax=? [F \"goal\"], !done)", true),
    ] {
        assert_eq!(
            ask(&retry(), property, &Options::default()).value.unwrap().holds(),
            Some(holds),
            "{property}"
        );
    }
}

#[test]
fn a_nested_threshold_that_a_method_cannot_decide_is_reported() {
    let answer = ask(
        &retry(),
        "Pmax=? [F P<=18/23 [F \"goal\"] & !done]",
        &options(|options| options.method = Method::Ivi),
    );
    assert!(answer.status == Status::Stalled && encloses(answer.bounds().unwrap(), &exact("0.6")));
}

#[test]
fn a_threshold_stops_as_soon_as_it_is_decided() {
    let updates = |property| {
        ask(&retry(), property, &options(|options| options.method = Method::Ivi)).bellman_updates
    };
    assert!(2 * updates("P<0.99 [F \"goal\"]") < updates("Pmax=? [F \"goal\"]"));
}

#[test]
fn the_normal_form_is_storm_s_and_parses_back() {
    for (written, normal) in [
        ("P>=0.5[F<=3\"a\"]", "P>=1/2 [true U<=3 \"a\"]"),
        ("Pmax=?[F\"a\"&\"b\"&!\"c\"]", "Pmax=? [F ((\"a\" & \"b\") & (!\"c\"))]"),
        ("R{\"t\"}min=? [ F !\"a\" ]", "R{\"t\"}min=? [F !\"a\"]"),
    ] {
        assert_eq!(written.parse::<Property>().unwrap().to_string(), normal);
    }
    for property in Property::parse_all(&sample("formats/everything.props"), "", None).unwrap() {
        assert_eq!(
            property.to_string().parse::<Property>().unwrap().to_string(),
            property.to_string()
        );
        assert_eq!(
            check(&retry(), &property, &Options::default()).unwrap().status,
            Status::Converged
        );
    }
}

#[test]
fn a_bad_property_in_a_file_leaves_the_others() {
    let text = "const T; // the horizon\n\"a\": Pmax=? [F<=T \"goal\"]\nS=? [\"goal\"]\n\"open\": P=? [F (\"goal\"]\nconst double p;\n\
                \"b\": P>p [F \"goal\"]; Pmin=? [F\n \"goal\"]";
    let properties = Property::parse_all(text, "T=2", Some("f.props")).unwrap();
    let outline: Vec<_> = properties
        .iter()
        .map(|it| (it.name(), it.error().and_then(|error| error.line())))
        .collect();
    assert_eq!(
        outline,
        [
            (Some("a"), None),
            (None, Some(3)),
            (Some("open"), Some(4)),
            (Some("b"), Some(6)),
            (None, None)
        ]
    );
    assert_eq!(properties[0].to_string(), "Pmax=? [true U<=2 \"goal\"]");
    assert_mentions(properties[3].error().unwrap(), &["f.props:6", "--constants p="]);
}

#[test]
fn what_the_other_tools_accept_is_not_supported_by_name() {
    for (property, name) in [
        ("S=? [\"goal\"]", "steady-state"),
        ("LRAmax=? [\"goal\"]", "long-run"),
        ("Rmax=? [S]", "steady-state"),
        ("Pmax=? [G F \"goal\"]", "LTL"),
        ("Pmax=? [(F \"goal\") & (G !\"lost\")]", "LTL"),
        ("Pmax=? [\"init\" U \"goal\" U \"lost\"]", "LTL"),
        ("multi(Pmax=? [F \"goal\"], R<=3 [C])", "multi-objective"),
        ("Pmax=? [F{\"cost\"}<=3 \"goal\"]", "reward bounds"),
        ("Pmax=? [F \"goal\" || F \"lost\"]", "conditional"),
        ("1-Pmax=? [F \"goal\"]", "arithmetic"),
        ("E [F \"goal\"]", "CTL"),
    ] {
        let error = error_of(property);
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{error}");
        assert_mentions(error, &["not supported", name]);
    }
    let race = loader(&[("m.drn", &sample("formats/race.drn"))]).load().unwrap();
    for property in ["Pmax=? [F<=0.5 \"goal\"]", "Rmax=? [C<=1]", "Rmax=? [I=1]"] {
        assert_mentions(
            check(&race, &property.parse().unwrap(), &Options::default()).unwrap_err(),
            &["not supported: time bounds"],
        );
    }
}

#[test]
fn an_error_points_at_its_place() {
    assert_mentions(
        error_of("Pmax=? [F \"é\" \"b\"]"),
        &["expected `]`\n  | Pmax=? [F \"é\" \"b\"]\n  |               ^"],
    );
    for (property, cause) in [
        ("Pmax=? [F \"gaol\"]", "its labels are \"goal\""),
        ("Pmax=? [F goal]", "double quotes"),
        ("Pmax=? [F s]", "expected a condition"),
        ("Pmax=? [F<=1.5 done]", "integer"),
        ("Pmax=? [F[3,2] done]", "no step"),
        ("P>2 [F done]", "between 0 and 1"),
        ("R{2}max=? [C]", "no reward structure number 2"),
        ("T=? [F done]", "Tmin=? or Tmax=?"),
        ("filter(state, done)", "exactly one state"),
        ("1/(s-1)>0 & s=0 | 1/s>0", "division by zero"),
    ] {
        assert_mentions(error_of(property), &[cause, "^"]);
    }
}

#[test]
fn definitions_fail_only_where_they_are_used_and_shadow_no_variable() {
    let text = "const double p = log(2, 4); P>p [F done] \"a\": P>0.5 [F done] \"b\": !\"a\"";
    let outcome = |property: &Property| {
        check(&retry(), property, &Options::default()).err().map(|error| error.kind())
    };
    let outcomes: Vec<_> =
        Property::parse_all(text, "", None).unwrap().iter().map(outcome).collect();
    assert_eq!(outcomes, [Some(ErrorKind::Unsupported), None, Some(ErrorKind::Unsupported)]);
    assert_mentions(error_of("const s = 2; Pmax=? [F s=2]"), &["both a variable", "constant"]);
}
