//! Models from flat arrays. The Python tests hold their meaning against oracles.

use gvi_check::{Choices, ModelArrays, ModelType, RewardArrays};

use crate::support::{ask, assert_mentions, assert_value, options};

/// State 0 may toss a coin for the goal at a cost of 1, or pay 3 to go there.
fn coin() -> ModelArrays {
    let mut arrays = ModelArrays::new(ModelType::Mdp);
    arrays.first_choice = vec![0, 2, 3];
    arrays.first_branch = vec![0, 2, 3, 4];
    arrays.targets = vec![0, 1, 1, 1];
    arrays.weights = vec![0.5, 0.5, 1.0, 1.0];
    arrays.labels = vec![("init".to_owned(), vec![0]), ("goal".to_owned(), vec![1])];
    let mut cost = RewardArrays::default();
    cost.choices = vec![1.0, 3.0, 0.0];
    arrays.rewards = vec![cost];
    arrays
}

#[test]
fn arrays_make_a_model_and_a_scheduler_comes_as_numbers() {
    let model = coin().build().unwrap();
    assert_value(&model, "Rmin=? [F \"goal\"]", "2");
    let choices = |query| ask(&model, query, &options(|it| it.scheduler = true)).choices(&model);
    assert_eq!(choices("Rmax=? [F \"goal\"]").unwrap(), Choices::Memoryless(vec![1, 0]));
    assert_eq!(choices("Pmax=? [F<=1 \"goal\"]").unwrap(), Choices::ByStep(vec![vec![1, 0]]));
}

#[test]
fn arrays_that_do_not_fit_together_are_refused() {
    let refused = |spoil: fn(&mut ModelArrays), message| {
        let mut arrays = coin();
        spoil(&mut arrays);
        assert_mentions(arrays.build().unwrap_err(), &[message]);
    };
    refused(|it| it.first_choice.clear(), "first_choice does not ascend from 0 to 3");
    refused(|it| it.first_branch[1] = 4, "first_branch does not ascend from 0 to 4");
    refused(|it| it.targets[2] = 2, "from choice 1 of state 0 to state 2: the states are numbered");
    refused(|it| it.weights.truncate(3), "3 entries for 4 branches");
    refused(|it| it.lower_ends = vec![0.5], "1 entries for 4 branches");
    refused(|it| it.rewards[0].states = vec![1.0; 3], "3 entries for 2 states");
    refused(|it| it.labels[1].1.push(2), "label \"goal\", state 2");
    refused(|it| it.labels[1].0 = "init".to_owned(), "two labels");
    refused(|it| it.integers = vec![("n".to_owned(), vec![])], "0 entries for 2 states");
}
