use conic_core::Cone;
use conic_io::Format::Mps;

use crate::{BOWL, PLAN, dense, edit, model};

/// The file has the problem of `same`, and one warning with these words, or none.
#[track_caller]
fn assert_read_as(text: &str, same: &str, warning: Option<&str>) {
    let (found, expected) = (model(text, Mps), model(same, Mps));
    assert_eq!(found.problem, expected.problem, "{text}");
    assert_eq!(found.objective(1.0), expected.objective(1.0), "{text}");
    assert_eq!(found.warnings.len(), warning.iter().len(), "{:?}", found.warnings);
    assert!(warning.is_none_or(|words| found.warnings[0].contains(words)), "{:?}", found.warnings);
}

/// The interval that a file with one variable `x` and one row `r` leaves for `x`.
fn interval(sense: &str, sections: &str) -> (f64, f64) {
    let text = format!("ROWS\n N cost\n {sense} r\nCOLUMNS\n x r 1\n{sections}\nENDATA\n");
    let problem = model(&text, Mps).problem;
    let equalities = if let Some(Cone::Zero(rows)) = problem.cones.first() { *rows } else { 0 };
    let (mut lower, mut upper) = (f64::NEG_INFINITY, f64::INFINITY);
    for (row, (a, b)) in dense(&problem.a).iter().zip(&problem.b).enumerate() {
        if row < equalities || a[0] > 0.0 {
            upper = upper.min(b / a[0]);
        }
        if row < equalities || a[0] < 0.0 {
            lower = lower.max(b / a[0]);
        }
    }
    (lower, upper)
}

#[test]
fn ranges_follow_the_sense_and_the_sign() {
    for (sense, range, expected) in [
        ("L", 2, (3.0, 5.0)),
        ("L", -2, (3.0, 5.0)),
        ("G", 2, (5.0, 7.0)),
        ("G", -2, (5.0, 7.0)),
        ("E", 2, (5.0, 7.0)),
        ("E", -2, (3.0, 5.0)),
        ("G", 0, (5.0, 5.0)),
    ] {
        let sections = format!("RHS\n set r 5\nRANGES\n r {range}");
        assert_eq!(interval(sense, &sections), expected, "{sense} {range}");
    }
}

#[test]
fn every_continuous_bound_is_read() {
    const INFINITY: f64 = f64::INFINITY;
    for (bounds, expected) in [
        ("", (0.0, INFINITY)),
        (" UP set x 3", (0.0, 3.0)),
        (" UP x 3", (0.0, 3.0)),
        (" UP set x -3", (-INFINITY, -3.0)),
        (" UP set x -3\n LO set x -4", (-4.0, -3.0)),
        (" UP set x 1e30\n LO set x -1e30", (-INFINITY, INFINITY)),
        (" LO set x -Inf", (-INFINITY, INFINITY)),
        (" FX set x -2", (-2.0, -2.0)),
        (" FR x", (-INFINITY, INFINITY)),
        (" UP set x 3\n MI set x", (-INFINITY, 3.0)),
        (" UP set x 3\n PL set x", (0.0, INFINITY)),
        (" UP first x 3\n UP second x 2", (0.0, 3.0)),
    ] {
        assert_eq!(interval("N", &format!("BOUNDS\n{bounds}")), expected, "{bounds}");
    }
}

#[test]
fn the_fixed_form_keeps_names_sense_and_constant() {
    let model = model(PLAN, Mps);
    let names = ["OAK BED", "2", "HIGH", "LOW", "UP", "LO", "FX", "MI", "PL"];
    assert_eq!(model.variable_names().collect::<Vec<_>>(), names);
    assert_eq!(model.problem.q[..2], [-1.0, 1.0]);
    assert_eq!(model.objective(-1.0), 11.0);
}

#[test]
fn quadobj_lists_a_triangle_and_qmatrix_the_whole() {
    assert_eq!(dense(&model(BOWL, Mps).problem.p), [[2.0, 1.0], [0.0, 2.0]]);
    assert_eq!(model(&edit(BOWL, " x y 1", " y x 1"), Mps), model(BOWL, Mps));
    let whole = edit(BOWL, "QUADOBJ", "QMATRIX\n y x 1");
    assert_eq!(dense(&model(&whole, Mps).problem.p), [[2.0, 1.0], [1.0, 2.0]]);
}

#[test]
fn a_comment_gives_the_sense_unless_objsense_does() {
    let maximized = format!("OBJSENSE MAX\n{BOWL}");
    for (head, same, warning) in [
        ("*SENSE:Maximize", &maximized[..], Some("is maximized")),
        ("* sense: max ", &maximized, Some("is maximized")),
        ("*SENSE:Minimize", BOWL, None),
        ("*SENSE:of wonder", BOWL, None),
        ("*SENSE:Maximize\nOBJSENSE\n MAX", &maximized, None),
        ("*SENSE:Maximize\nOBJSENSE\n MIN", BOWL, Some("is ignored")),
        ("OBJSENSE MAX\n*SENSE:Minimize", &maximized, Some("is ignored")),
    ] {
        assert_read_as(&format!("{head}\n{BOWL}"), same, warning);
    }
}

#[test]
fn an_indented_asterisk_starts_a_name_wherever_one_can_stand() {
    let starred = BOWL.replace(" y", " *y").replace(" rhs", " *rhs").replace(" budget", " *");
    assert_read_as(&starred, BOWL, None);
    assert_eq!(model(&starred, Mps).variable_names().collect::<Vec<_>>(), ["x", "*y"]);
    assert_read_as(&BOWL.replace('\n', "\n  * a remark\n*y cost 1\n"), BOWL, None);
}

#[test]
fn a_repeated_entry_is_reported() {
    for (old, new, warning) in [
        (" y budget 1", " y budget 0.25 budget 0.75", "`y` and `budget`: they are added"),
        ("-3 budget 1\n y budget 1", "-1 budget 1\n y budget 1\n x cost -2", "`x` and `cost`"),
        (" rhs budget 10", " rhs budget 3\n rhs budget 4 budget 10", "RHS repeats"),
        (" FR bounds y", " UP bounds y 1\n FR bounds y", "`y`: the last is used"),
        (" x y 1", " x y 0.5\n x y 0.5", "QUADOBJ repeats"),
        (" x y 1", " y x 1\n x y 1", "the whole matrix"),
    ] {
        assert_read_as(&edit(BOWL, old, new), BOWL, Some(warning));
    }
    let ranged = |entries| edit(BOWL, "BOUNDS", &format!("RANGES\n{entries}\nBOUNDS"));
    assert_read_as(&ranged(" r budget 1 budget 2"), &ranged(" r budget 2"), Some("RANGES repeats"));
}

#[test]
fn a_column_may_first_appear_in_bounds_or_in_the_quadratic_cost() {
    for bounded in [BOWL.into(), edit(BOWL, " FR bounds y\n", "")] {
        let (without, with) =
            (edit(&bounded, " y budget 1\n", ""), edit(&bounded, "y budget 1", "y cost 0"));
        assert_read_as(&without, &with, Some("such as `y`, is a new variable"));
    }
}
