//! Numbers for people to read.

/// `value` rounded to this many digits, with an exponent only if it is very large or small.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match f64::abs(rounded) {
        0.0 => "0".into(),
        1e-4..1e7 => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        let texts =
            [-0.0, -464.753_14, 0.001_234_56, 2.5e-9, 123_456_789.0].map(|v| significant(v, 4));
        assert_eq!(texts, ["0", "-464.8", "0.001235", "2.5e-9", "1.235e8"]);
    }
}
