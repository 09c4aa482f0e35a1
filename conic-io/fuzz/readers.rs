//! Gives each input to every reader. None may panic or return parts that disagree.

#![no_main]

use conic_io::Format::{Cbf, Json, Mps, Sdpa};

/// Small, so that no input is slow to allocate.
const MEMORY_LIMIT: usize = 4 << 20;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for format in [Cbf, Json, Mps, Sdpa] {
        match conic_io::parse_within(bytes, format, MEMORY_LIMIT) {
            Ok(model) => {
                let problem = &model.problem;
                let rows = problem.cones.iter().map(|cone| cone.rows()).sum();
                assert_eq!((problem.a.shape(), problem.b.len()), ((rows, problem.q.len()), rows));
                assert!(model.variable_names().count() <= problem.q.len());
            }
            Err(error) => assert!(!error.to_string().contains(char::is_control)),
        }
    }
});
