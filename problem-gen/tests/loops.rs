//! Each closed loop keeps its pattern, changes what it says, and does its job on the plant.

use conic_core::Problem;
use problem_gen::{Error, Loop};

fn pattern(problem: &Problem) -> [Vec<(usize, usize)>; 2] {
    [&problem.p, &problem.a].map(|matrix| matrix.iter().map(|entry| entry.1).collect())
}

#[test]
fn runs_repeat_and_change_only_the_stated_data() {
    for &own in Loop::ALL {
        let (run, other) = (own.run(1, 4).unwrap(), own.run(2, 1).unwrap());
        assert_eq!(run[..2], own.run(1, 2).unwrap());
        assert!(run[0] != other[0], "{own} ignores its seed");
        for problem in run.iter().chain(&other) {
            assert_eq!((pattern(problem), &problem.cones), (pattern(&run[0]), &run[0].cones));
        }
        let matrices = ![Loop::Building, Loop::Supply].contains(&own);
        for [old, new] in run.array_windows() {
            let changed = [old.p != new.p, old.q != new.q, old.a != new.a, old.b != new.b];
            assert_eq!(changed, [false, matrices, matrices, true], "{own}");
        }
    }
}

/// The measured state of each tick, which leads `b`.
fn states<const N: usize>(own: Loop, steps: usize) -> Vec<[f64; N]> {
    own.run(0, steps).unwrap().iter().map(|problem| *problem.b.first_chunk().unwrap()).collect()
}

#[test]
fn the_rooms_are_warm_by_day_and_cool_by_night() {
    let mut air: Vec<_> = states::<3>(Loop::Building, 96).concat();
    air.sort_by(f64::total_cmp);
    let [least, low, high, most] = [0, 30, 200, 287].map(|rank| air[rank]);
    assert!(
        least > 16.0 && low < 19.0 && high > 20.5 && most < 24.5,
        "{least} {low} {high} {most}"
    );
}

#[test]
fn the_crane_travels_and_comes_to_rest_with_little_sway() {
    let run = states::<6>(Loop::Crane, 80);
    let [first, last] = [run[0], run[79]];
    assert!((last[0] - first[0]).hypot(last[1] - first[1]) > 1.0, "{first:?} {last:?}");
    assert!(last[2..].iter().all(|value| value.abs() < 0.1), "{last:?}");
    assert!(run.iter().all(|state| state[2].abs() < 0.075));
}

#[test]
fn the_lander_nears_the_pad_and_the_next_one_starts() {
    let run = states::<6>(Loop::Landing, 101);
    let [height, east, north, climb, ..] = run[99];
    // In the 10.5 s that are left, the engine can take off 20.8 m/s over 109 m.
    assert!((0.0..125.0).contains(&height) && (-22.0..0.0).contains(&climb), "{:?}", run[99]);
    assert!(east.hypot(north) < 2.5 * height && run[100][0] > 1000.0, "{:?}", run[99]);
}

#[test]
fn the_fund_trades_within_its_limits() {
    let run = states::<20>(Loop::Portfolio, 20);
    for holdings in &run {
        let wealth: f64 = holdings.iter().sum();
        assert!((8e5..1.25e6).contains(&wealth), "{wealth}");
        // A day's returns may carry a holding a little past its limit.
        assert!(holdings.iter().all(|held| (0.0..0.165 * wealth).contains(held)), "{holdings:?}");
    }
    assert!(run[19].iter().any(|&held| held < 100.0), "nothing was sold: {:?}", run[19]);
}

#[test]
fn the_towns_are_served_and_some_factories_are_full() {
    let problem = &Loop::Supply.run(0, 1).unwrap()[0];
    let mut settings = conic_core::Settings::default();
    (settings.eps_abs, settings.eps_rel) = (1e-7, 1e-7);
    let answer = conic_core::solve(problem, &settings, None).unwrap();
    let imported: f64 = answer.x.iter().step_by(6).sum();
    assert!(imported < 0.05 * problem.b[..300].iter().sum::<f64>(), "{imported}");
    let full = answer.s[300..340].iter().filter(|room| **room < 1e-2).count();
    assert!((5..38).contains(&full), "{full}");
}

#[test]
fn names_parse_and_bad_requests_say_why() {
    for &own in Loop::ALL {
        assert_eq!(own.to_string().parse(), Ok(own));
        assert_eq!(own.run(0, 0), Ok(Vec::new()));
        assert!(matches!(own.run(0, usize::MAX), Err(Error::MemoryLimit { .. })));
    }
    assert!("mpc".parse::<Loop>().unwrap_err().to_string().contains("building, crane"));
}
