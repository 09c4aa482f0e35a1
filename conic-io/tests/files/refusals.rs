use conic_io::Format::{self, Cbf, Json, Mps, Sdpa};

use crate::{BLOCKS, BOWL, CONES, DISC, edit};

/// Each case replaces some text of the fixture, and gives a part of the message to expect.
fn check(fixture: &str, format: Format, cases: &[[&str; 3]]) {
    for [old, new, expected] in cases {
        let result = conic_io::parse(edit(fixture, old, new).as_bytes(), format);
        let message = result.expect_err(new).to_string();
        assert!(message.contains(expected), "{new:?} gave: {message}");
    }
}

#[test]
fn mps() {
    let cases = [
        [" y budget", " M 'MARKER' 'INTORG'\n y budget", "line 9: `y` is an integer variable"],
        ["FR bounds y", "BV bounds y", "`y` is an integer variable"],
        ["FR bounds y", "UI bounds y 4", "`y` is an integer variable"],
        ["FR bounds y", "SC bounds y 4", "semi-continuous variable `y`"],
        ["y budget 1", "y budgie 1", "line 8: the row `budgie` is not declared"],
        ["FR bounds y", "FR bounds why", "`why` has bounds, but is not declared in COLUMNS"],
        ["y budget 1", "y budget NaN", "expected a number, found `NaN`"],
        ["y budget 1", "y budget 1e999", "expected a finite number"],
        ["y budget 1", "y budget 1,5", "found `1,5`"],
        [" L budget", " L budget\n G budget", "declared twice"],
        [" x y 1", " x y 1\n y x 2", "those of `y` and `x` differ: list one triangle"],
        [" x y 1", " x y 1\n y x 1\n x z 1", "those of `x` and `z` differ"],
        [" y budget 1", " * y budget 1", "a comment has its asterisk in column 1"],
        [" y budget", " *M 'MARKER' 'INTORG'\n y budget", "`y` is an integer variable"],
        ["QUADOBJ", "QCMATRIX budget", "quadratic constraint `budget`"],
        ["QUADOBJ", "QMATRIX", "must list both triangles"],
        ["ENDATA", "", "cut off"],
    ];
    check(BOWL, Mps, &cases);
}

#[test]
fn sdpa() {
    let cases = [
        ["2 =mdim", "2000000000", "2000000000 variables, and the limit"],
        ["{2, -2}", "2 -2000000000", "rows, and the limit"],
        ["{2, -2}", "99999999999 1", "rows, and the limit"],
        ["0 1 1 2", "0 1 1 3", "line 7: column 3 is out of range"],
        ["0 1 1 2", "0 2 1 2", "block 2 is diagonal"],
        ["0 1 1 2", "3 1 1 2", "matrix 3 is out of range"],
        ["1.0, +1.0", "1 1 1", "more numbers"],
        ["2 1 2 2 1.0\n2 2 2 2 1.0\n", "", "cut off"],
        ["2 2 2 2 1.0\n", "2 2 2", "cut off"],
        ["2 2 2 2 1.0\n", "2 2 2 2 1.0\n*INTEGER\n*2\n", "`x2` is an integer variable"],
    ];
    check(BLOCKS, Sdpa, &cases);
}

#[test]
fn cbf() {
    let cases = [
        ["PSDCON", "INT\n1\n4\nPSDCON", "`x4` is an integer variable"],
        ["25 9", "2000000000 9", "2000000000 rows, and the limit"],
        ["25 9", "26 9", "cover 25 rows, but 26"],
        ["EXP 3", "EXP 4", "cannot have size 4"],
        ["@1:POW", "@2:POW", "power cone 2 is out of range"],
        ["23 8 1.0", "23 9 1.0", "variable 9 is out of range"],
        ["3.0", "-3.0", "positive"],
        ["0 1 0 2.0\n0 1 1 1.0\n", "0 1 0 2.0\n", "cut off"],
        ["VER\n3", "VER\n9", "version 9"],
    ];
    check(CONES, Cbf, &cases);
}

#[test]
fn json() {
    let cases = [
        ["3.0", "NaN", "q[0] is NaN"],
        ["-1.0]", "-Infinity]", "A[3, 1] is -inf"],
        ["5.0", "Infinity", "b[1] is inf"],
        ["5.0", "null", "line 5"],
        ["\"m\": 4", "\"m\": 2000000000", "2000000000 rows, and the limit"],
        ["[3.0, 4.0]", "[3.0]", "q has length 1"],
        ["ConeT\": 3", "ConeT\": 2", "3 rows of the cones"],
        ["[0, 2, 3], \"nz", "[0, 2, 4], \"nz", "in A, entry (4, 1) lies outside"],
        ["[0, 2, 3]", "[0, 4, 3]", "A.colptr must rise"],
        ["\"q\"", "\"c\"", "missing field `q`"],
        ["\"m\": 4", "\"m\": 4.5", "expected a size or an index, found 4.5"],
        ["{", "// A disc.\n{", "without comments"],
        ["\n}", "", "cut off"],
        [DISC, " \n", "empty"],
    ];
    check(DISC, Json, &cases);
}
