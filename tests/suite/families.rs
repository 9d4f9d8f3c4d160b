//! Families of models with closed forms: deep, stiff, dense, and those of the paper.

use dashu_ratio::RBig;
use gvi_check::{Control, Method, Model, ModelBuilder, ModelType, Options, Status};

use crate::soundness::verified;
use crate::support::{ask, assert_value, assert_value_with, encloses, exact, options};

const REACH: &str = "Pmax=? [F \"goal\"]";
const STEPS: &str = "Tmax=? [F \"goal\" | \"lost\"]";

/// `states` states from `each`, the first of them initial, and then the goal and a trap.
fn family(states: usize, mut each: impl FnMut(&mut ModelBuilder, usize)) -> Model {
    let mut builder = ModelBuilder::new(ModelType::Mdp);
    for state in 0..states {
        builder.state();
        if state == 0 {
            builder.label("init");
        }
        each(&mut builder, state);
    }
    builder.state().label("goal").choice([(states, 1)]);
    builder.state().label("lost").choice([(states + 1, 1)]);
    builder.build().unwrap()
}

/// Haddad and Monmege's chain: two ladders, each of which falls back to the start.
fn ladders(height: usize) -> Model {
    let states = 2 * height - 1;
    family(states, |builder, state| match state {
        0 => _ = builder.choice([(1, 0.7), (2, 0.3)]),
        _ => _ = builder.choice([(state + 2, 0.5), (0, 0.5)]),
    })
}

/// A fair walk from position 1 of `length`, which gains the goal with chance `1 / length`.
fn walk(length: usize) -> Model {
    family(length - 1, |builder, state| {
        _ = builder.choice([(state + 1, 0.5), (state.checked_sub(1).unwrap_or(length), 0.5)])
    })
}

/// A walk on a hypercube that leaks in proportion 1 to 3 from every corner; too dense to eliminate.
fn cube(dimensions: usize, leak: u64) -> Model {
    let states = 1 << dimensions;
    family(states, |builder, state| {
        let total = dimensions as u64 * leak + 4;
        let moves = (0..dimensions).map(|axis| (state ^ 1 << axis, format!("{leak}/{total}")));
        builder.choice(
            moves.chain([(states, format!("1/{total}")), (states + 1, format!("3/{total}"))]),
        );
    })
}

fn by(method: Method) -> Options {
    options(|options| options.method = method)
}

#[test]
fn work_on_a_line_of_states_or_of_cycles_grows_with_its_length() {
    let line =
        |states: usize| family(states, |builder, state| _ = builder.choice([(state + 1, 1)]));
    let cycles = |states: usize| {
        family(states, |builder, state| {
            _ = builder.choice([(state ^ 1, 0.5), ((state | 1) + 1, 0.5)])
        })
    };
    for build in [&line as &dyn Fn(usize) -> Model, &cycles] {
        let updates = [20_000, 200_000]
            .map(|states| assert_value(&build(states), STEPS, &states.to_string()).bellman_updates);
        assert!(updates[1] <= 11 * updates[0], "{updates:?}");
    }
}

#[test]
fn a_long_walk_is_solved_though_it_takes_the_square_of_its_length() {
    for length in [100, 30_000] {
        assert_value(&walk(length), REACH, &format!("1/{length}"));
        assert_value(&walk(length), STEPS, &(length - 1).to_string());
    }
}

#[test]
fn a_value_far_below_the_range_of_doubles_keeps_its_digits() {
    let states = 5000;
    let model =
        family(states, |builder, state| _ = builder.choice([(state + 1, 0.1), (states + 1, 0.9)]));
    assert!(assert_value(&model, REACH, "1e-5000").bounds().unwrap().is_beyond_doubles());
    assert_value(&model, "Pmin=? [G !\"lost\"]", "1e-5000");
}

#[test]
fn ladders_take_a_few_passes_however_high() {
    for height in [20, 300, 900] {
        assert!(assert_value(&ladders(height), REACH, "0.7").bellman_updates < 20 * height as u64);
    }
    assert_value(&ladders(3000), REACH, "0.7");
    assert_value(&ladders(100), STEPS, "1901475900342344102245054808062");
}

#[test]
fn a_dense_component_reaches_any_precision_and_any_stiffness() {
    for (leak, precision) in [(100, 1e-6), (100, 1e-30), (100_000_000, 1e-6)] {
        let (model, steps) = (cube(11, leak), RBig::from(11 * leak + 4) / RBig::from(4));
        let options =
            options(|options| (options.precision, options.certificate) = (precision, true));
        let answer = assert_value_with(&model, STEPS, &steps.to_string(), &options);
        assert!(encloses(verified(&model, STEPS, &answer).bounds().unwrap(), &Some(steps)));
    }
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    // Many rings side by side, and enough transitions for the search to get a thread too.
    let (rings, size) = (40, 2000);
    let model = family(1 + rings * size, |builder, state| match state.checked_sub(1) {
        None => _ = builder.choice((0..rings).map(|ring| (1 + ring * size, format!("1/{rings}")))),
        Some(place) => {
            let ahead = |by: usize| 1 + place / size * size + (place + by) % size;
            builder.choice([
                (ahead(1), 0.5),
                (ahead(place % 97), 0.49),
                (1 + rings * size + place % 3 / 2, 0.01),
            ]);
        }
    });
    for model in [model, cube(15, 50)] {
        let [one, three] = [1, 3].map(|threads: usize| {
            let answer = ask(
                &model,
                STEPS,
                &options(|options| {
                    options.control = Control::default().with_threads(threads.try_into().unwrap())
                }),
            );
            (answer.bounds().unwrap().decimals(), answer.bellman_updates)
        });
        assert_eq!(one, three);
    }
}

#[test]
fn guessing_needs_a_hundredth_of_the_updates_of_interval_iteration_on_the_ladders() {
    let [guessing, interval] = [Method::Gvi, Method::Ivi]
        .map(|method| assert_value_with(&ladders(16), REACH, "0.7", &by(method)).bellman_updates);
    assert!(100 * guessing <= interval, "{guessing} and {interval}");
}

#[test]
fn guessing_recurses_when_a_guess_is_inconclusive() {
    let options = options(|options| (options.method, options.k2) = (Method::Gvi, 2));
    assert_value_with(&walk(12), REACH, "1/12", &options);
    assert_value_with(&walk(12), STEPS, "11", &options);
}

#[test]
fn guessing_levels_marks_states_on_a_chain_with_many_levels() {
    assert_value_with(&walk(10), REACH, "1/10", &by(Method::GviLevels));
    assert_value_with(&ladders(5), REACH, "0.7", &by(Method::GviLevels));
}

#[test]
fn methods_in_doubles_stall_with_true_bounds() {
    for method in [Method::Gvi, Method::Ivi, Method::Ovi, Method::Svi] {
        let answer = ask(&ladders(100), REACH, &by(method));
        assert!(
            answer.status == Status::Stalled && encloses(answer.bounds().unwrap(), &exact("0.7")),
            "{method}"
        );
    }
}

#[test]
fn a_tiny_value_beside_a_large_one_is_found_by_every_method() {
    let model = family(3, |builder, state| {
        match state {
            0 => builder.choice([(1, "1e-20"), (2, "0.3"), (4, "0.69999999999999999999")]),
            1 => builder.choice([(3, 0.5), (0, 0.5)]),
            _ => builder.choice([(0, 0.3), (4, 0.7)]),
        };
    });
    for method in [Method::Auto, Method::Gvi, Method::Ivi, Method::Ovi, Method::Svi] {
        assert_value_with(&model, REACH, "1/181999999999999999999", &by(method));
    }
}

/// The paper's example on levels: a ladder that falls back to its foot, where each rung may also
/// settle for a coin toss. That choice keeps the levels few, and does not make iteration any faster.
fn slow_mdp(rungs: usize) -> Model {
    let (coin, goal) = (2 * rungs, 2 * rungs + 1);
    family(2 * rungs + 1, |builder, state| {
        match state % 2 {
            _ if state == coin => builder.choice([(goal, 0.5), (goal + 1, 0.5)]),
            0 => builder.choice([(state + 1, 1)]).choice([(coin, 1)]),
            _ if state + 1 == coin => builder.choice([(goal, 0.45), (goal + 1, 0.05), (0, 0.5)]),
            _ => builder.choice([(state + 1, 0.5), (0, 0.5)]),
        };
    })
}

#[test]
fn the_paper_s_slow_mdp_is_slow_for_interval_iteration_only() {
    let growth = |method| {
        let [low, high] = [6, 12].map(|rungs| {
            assert_value_with(&slow_mdp(rungs), REACH, "0.9", &by(method)).bellman_updates
        });
        high as f64 / low as f64
    };
    assert!(growth(Method::Ivi) > 64.0 && growth(Method::Gvi) < 8.0 && growth(Method::Auto) < 8.0);
    assert_value(&slow_mdp(200), REACH, "0.9");
}

#[test]
fn an_exit_that_is_wider_than_the_precision_does_not_hold_up_the_pass_that_narrows_it() {
    let model = family(3, |builder, state| match state {
        2 => _ = builder.reward("r", "1e25").choice([(3, 1)]),
        _ => _ = builder.choice([(1 - state, 0.5), (2 + state, 0.5)]),
    });
    let options = options(|options| (options.absolute, options.precision) = (true, 1e-30));
    assert_value_with(&model, "Rmax=? [F \"goal\"]", "20000000000000000000000000/3", &options);
}
