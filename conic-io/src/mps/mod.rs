//! MPS and QPS files, in fixed and free form.

mod fields;
mod program;
mod reader;
mod repeats;

use crate::budget::Budget;
use crate::lines::Lines;
use crate::{Error, Model};
use fields::Form;

/// No mark tells the forms apart. Only the fixed form can hold names with spaces, so it goes first.
pub(crate) fn parse(text: &str, mut budget: Budget) -> Result<Model, Error> {
    // The model keeps a copy of the names.
    budget.spend(text.len(), 1)?;
    let attempt = |form| {
        let mut lines = Lines::new(text, &[]);
        reader::read(&mut lines, form, budget).map_err(|cause| lines.locate(cause, text))
    };
    let program = attempt(Form::Fixed).or_else(|fixed| {
        // The form that got further is the one that the writer meant.
        attempt(Form::Free).map_err(|free| if fixed.line > free.line { fixed } else { free })
    })?;
    Ok(program.into_model(budget)?)
}
