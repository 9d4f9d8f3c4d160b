//! Each cell of the manual's table of queries is what the product does.

use gvi_check::{
    Bounds, ErrorKind, Model, ModelArrays, ModelType, Options, RewardArrays, Status,
    UncertaintyResolution, VerifyOptions, check, verify,
};

use crate::support::options;

const PAGE: &str = include_str!("../../docs/queries.md");
const REFUSED: &str = "no";
const NATURE: Option<UncertaintyResolution> = Some(UncertaintyResolution::Maximize);

/// States 0 and 1 form a cycle that leads to the goal 2. Given a choice, state 0 may also go to 3.
fn model(column: &str) -> Model {
    let model_type = match column.trim_start_matches("Interval ") {
        "DTMC" => ModelType::Dtmc,
        "CTMC" => ModelType::Ctmc,
        "MDP" => ModelType::Mdp,
        "MA" => ModelType::Ma,
        other => panic!("{other} is no type of model"),
    };
    let mut arrays = ModelArrays::new(model_type);
    if model_type.is_nondeterministic() {
        arrays.first_choice = vec![0, 2, 3, 4, 5];
        arrays.first_branch = vec![0, 1, 2, 5, 6, 7];
        arrays.targets = vec![1, 3, 0, 2, 3, 2, 3];
        arrays.weights = vec![1.0, 1.0, 0.5, 0.25, 0.25, 1.0, 1.0];
    } else {
        arrays.first_choice = vec![0, 1, 2, 3, 4];
        arrays.first_branch = vec![0, 1, 4, 5, 6];
        arrays.targets = vec![1, 0, 2, 3, 2, 3];
        arrays.weights = vec![1.0, 0.5, 0.25, 0.25, 1.0, 1.0];
    }
    if model_type == ModelType::Ma {
        arrays.exit_rates = vec![0.0, 2.0, 1.0, 1.0];
    }
    if column.starts_with("Interval") {
        arrays.lower_ends = arrays.weights.iter().map(|weight| weight / 2.0).collect();
        arrays.weights = arrays.weights.iter().map(|weight| weight * 1.5).collect();
    }
    for (label, states) in [("init", vec![0]), ("a", vec![2]), ("b", vec![2, 3])] {
        arrays.labels.push((label.to_owned(), states));
    }
    let mut rewards = RewardArrays::default();
    rewards.name = "r".to_owned();
    rewards.states = vec![1.0, 2.0, 0.0, 0.0];
    arrays.rewards = vec![rewards];
    arrays.build().unwrap()
}

/// None if it is refused by name.
fn unless_refused<T>(result: gvi_check::Result<T>) -> Option<T> {
    match result {
        Err(error) if error.kind() == ErrorKind::Unsupported => None,
        other => Some(other.unwrap()),
    }
}

/// What a cell has to say about a query.
fn letters(model: &Model, query: &str) -> String {
    let property = query.parse().unwrap();
    let ask = |change: fn(&mut Options)| {
        let mut options = options(change);
        options.uncertainty_resolution = NATURE;
        let answer = unless_refused(check(model, &property, &options))?;
        assert_eq!(answer.status, Status::Converged, "{query}");
        Some(answer)
    };
    if ask(|_| {}).is_none() {
        return REFUSED.to_owned();
    }
    let mut letters = String::from("B");
    if ask(|it| it.exact = true)
        .is_some_and(|answer| answer.bounds().and_then(Bounds::exact).is_some())
    {
        letters.push('E');
    }
    if model.model_type().is_nondeterministic()
        && let Some(answer) = ask(|it| it.scheduler = true)
        && unless_refused(answer.choices(model)).is_some()
    {
        letters.push('S');
    }
    if let Some(answer) = ask(|it| it.certificate = true)
        && let Some(certificate) = unless_refused(answer.certificate())
    {
        let mut options = VerifyOptions::default();
        options.uncertainty_resolution = NATURE;
        verify(model, &property, certificate.as_bytes(), &options).unwrap();
        letters.push('C');
    }
    letters
}

fn cells(line: &str) -> Vec<&str> {
    line.trim_matches('|').split(" | ").map(str::trim).collect()
}

#[test]
fn the_table_of_queries_is_true() {
    let mut lines = PAGE.lines().skip_while(|line| !line.starts_with("| Query"));
    let header = cells(lines.next().unwrap());
    let rows: Vec<_> = lines.skip(1).take_while(|line| line.starts_with('|')).map(cells).collect();
    assert!(rows.len() >= 10);
    let mut faults = Vec::new();
    for row in rows {
        assert_eq!(row.len(), header.len());
        for query in row[1].split('`').skip(1).step_by(2) {
            for (column, claimed) in header.iter().zip(&row).skip(2) {
                let found = letters(&model(column), &query.replace("\\|", "|"));
                if found != *claimed {
                    faults.push(format!("{query} on {column}: {found}, not {claimed}"));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
