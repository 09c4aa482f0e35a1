//! Every family is reproducible, varied, and of the size that its definition implies.

use conic_core::Cone;
use problem_gen::{Error, Family};

#[test]
fn paper_sizes_give_the_dimensions_of_the_definitions() {
    let cases = [
        (Family::Lyapunov, 820, Cone::Psd(40)),
        (Family::Maxcut, 1275, Cone::Psd(50)),
        (Family::Lovasz, 1830, Cone::Psd(60)),
        (Family::Kalman, 404 + 600, Cone::SecondOrder(3)),
        (Family::Mpc, 102 + 101, Cone::SecondOrder(3)),
        (Family::DoubleIntegrator, 124 + 60 + 8 * 465, Cone::Psd(4 + 124)),
        (Family::Unicycle, 63 + 40 + 120 + 6 * 210, Cone::Psd(3 + 63)),
    ];
    for (family, variables, last_cone) in cases {
        let problem = family.instance(family.paper_size(), 0, 0).unwrap();
        let rows: usize = problem.cones.iter().map(|cone| cone.rows()).sum();
        assert_eq!(problem.a.shape(), (rows, variables), "{family}");
        assert_eq!(problem.cones.last(), Some(&last_cone), "{family}");
    }
}

#[test]
fn seeds_repeat_and_share_nothing() {
    for family in Family::PAPER {
        let size = if family == Family::Unicycle { 4 } else { 11 };
        let first = family.generate(size, 1, 3).unwrap();
        assert_eq!(first[..2], family.generate(size, 1, 2).unwrap());
        let all = [first, family.generate(size, 0, 3).unwrap()].concat();
        for (i, problem) in all.iter().enumerate() {
            assert!(!all[..i].contains(problem), "{family} repeats instance {i}");
        }
    }
}

#[test]
fn names_parse_and_bad_requests_say_why() {
    for family in Family::PAPER {
        assert_eq!(family.name().parse(), Ok(family));
        assert!(family.instance(2, 0, 0).is_ok());
        for size in [0, usize::MAX] {
            assert!(matches!(family.generate(size, 0, 0), Err(Error::Size { .. })));
        }
    }
    assert!("max-cut".parse::<Family>().unwrap_err().to_string().contains("maxcut, lovasz"));
}

#[test]
fn what_cannot_fit_is_refused_at_once() {
    for (family, size, count) in
        [(Family::Mpc, 50, 1_000_000_000), (Family::Mpc, 2, usize::MAX), (Family::Lyapunov, 300, 1)]
    {
        let message = family.generate(size, 0, count).unwrap_err().to_string();
        assert!(message.contains("the memory limit is 2048 MiB"), "{message}");
    }
    let unlimited = Family::Mpc.generate_within(50, 0, usize::MAX / 2, usize::MAX);
    assert!(matches!(unlimited, Err(Error::OutOfMemory(_))));
}

#[test]
fn a_limit_that_just_suffices_changes_no_instance() {
    let within = |limit| Family::Maxcut.generate_within(9, 3, 5, limit);
    let Err(Error::MemoryLimit { needed, limit: 0 }) = within(0) else { panic!("not refused") };
    assert!(within(needed - 1).is_err());
    assert_eq!(within(needed).unwrap(), Family::Maxcut.generate(9, 3, 5).unwrap());
}
