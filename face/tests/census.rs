//! The census sorts constraints by their margins, in any units.

use conic_cones::{Cone, blocks_of};
use conic_face::Side::{LikelySlack, LikelyTight, Slack, Tight};
use conic_face::{Census, Usage};
use conic_kernels::sparse::{Pattern, Sparse};

/// One variable, with entries in these of ten rows.
fn column(rows: &[u32]) -> Sparse {
    Sparse::zeros(Pattern::new(10, vec![0, rows.len() as u32], rows.to_vec()))
}

#[test]
fn a_margin_counts_against_its_own_spread() {
    use Cone::{Nonnegative, SecondOrder, Zero};
    let blocks = blocks_of(&[Zero(1), Nonnegative(5), SecondOrder(2), SecondOrder(2)]).unwrap();
    for unit in [1e-6, 1.0, 1e6] {
        let mut census = Census::new(&column(&[0]), &blocks);
        for t in [0.01, 1.0, 2.0] {
            // An equality; far slack; far tight; changing sides; nearly tight once; nearly slack once;
            // inside a cone; and on the boundary of one.
            let s = [0.0, 9.0 + t, 0.0, f64::from(t > 0.5), t, 0.0, 9.0, t, t, t];
            let z = [t, 0.0, 9.0 + t, f64::from(t < 0.5), 0.0, t, 0.0, 0.0, t, -t];
            let [s, z] = [s, z].map(|part| part.map(|value| unit * value));
            census.count(&column(&[0]), &[0.0; 10], [&s, &z]);
        }
        let face = census.face(Usage::LeaveOut, 1.0);
        let linear = [LikelyTight, Slack, Tight, LikelySlack, LikelySlack, LikelyTight];
        assert_eq!(face.sides, [&linear[..], &[Slack; 2], &[LikelyTight; 2]].concat());
        assert_eq!(census.face(Usage::LeaveOut, 0.0).sides[3..6], [LikelySlack, Slack, Tight]);
    }
}

#[test]
fn a_face_fits_the_entries_of_its_examples_unless_they_differed() {
    let blocks = blocks_of(&[Cone::Nonnegative(10)]).unwrap();
    let mut census = Census::new(&column(&[0]), &blocks);
    let fits = |census: &Census, rows| census.face(Usage::Pivot, 1.0).fits(&column(rows), &blocks);
    assert!(fits(&census, &[0]) && !fits(&census, &[1]));
    census.count(&column(&[2]), &[0.0; 10], [&[1.0; 10], &[0.0; 10]]);
    assert!(fits(&census, &[1]));
    let equalities = blocks_of(&[Cone::Zero(10)]).unwrap();
    assert!(!census.face(Usage::Pivot, 1.0).fits(&column(&[0]), &equalities));
}
