//! No input makes a reader panic, or yields a problem whose parts disagree.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::FIXTURES;

const WORDS: [&str; 18] = [
    "*",
    "49000000",
    "",
    "0",
    "1",
    "-1",
    "7",
    "18446744073709551615",
    "4294967296",
    "1e308",
    "inf",
    "NaN",
    "é",
    "\n",
    "RHS",
    "@0:POW",
    "\"",
    "$",
];

fn check(bytes: &[u8], format: conic_io::Format) {
    match conic_io::parse_within(bytes, format, 4 << 20) {
        Ok(model) => {
            let problem = &model.problem;
            let rows = problem.cones.iter().map(|cone| cone.rows()).sum();
            assert_eq!(problem.a.shape(), (rows, problem.q.len()));
            assert_eq!(problem.b.len(), rows);
            assert!(model.variable_names().count() <= problem.q.len());
        }
        Err(error) => assert!(!error.to_string().contains(char::is_control), "{error:?}"),
    }
}

#[test]
fn a_file_may_end_anywhere() {
    for (text, format) in FIXTURES {
        (0..text.len()).for_each(|end| check(&text.as_bytes()[..end], format));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_word_may_be_replaced(
        (text, format) in select(&FIXTURES),
        edits in prop::collection::vec((any::<Index>(), select(&WORDS)), 1..4),
    ) {
        let mut pieces: Vec<String> = text.split_inclusive([' ', '\n']).map(String::from).collect();
        for (place, word) in edits {
            let piece = place.get_mut(&mut pieces);
            piece.replace_range(..piece.trim_end_matches([' ', '\n', ',']).len(), word);
        }
        check(pieces.concat().as_bytes(), format);
    }

    #[test]
    fn any_byte_may_be_replaced(
        (text, format) in select(&FIXTURES),
        edits in prop::collection::vec(any::<(Index, u8)>(), 1..4),
    ) {
        let mut bytes = text.as_bytes().to_vec();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        check(&bytes, format);
    }
}
