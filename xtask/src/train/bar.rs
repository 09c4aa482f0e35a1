//! Training's progress on standard error. A terminal gets one bar, below the lines.

use std::fmt::Write;
use std::time::Duration;

use conic_cli::exit::note;
use conic_train::Meter;
use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle};

const LENGTH: u64 = 10_000;
const TEMPLATE: &str = "{percent:>3}%  [{wide_bar}]  {elapsed} so far{left:18}";

/// There is no pace to go by until some of the job is done.
fn left(state: &ProgressState, out: &mut dyn Write) {
    if state.pos() > 0 && state.elapsed() >= Duration::from_secs(1) {
        _ = write!(out, ", about {:#} left", HumanDuration(state.eta()));
    }
}

#[derive(Debug)]
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> anyhow::Result<Self> {
        let style =
            ProgressStyle::with_template(TEMPLATE)?.with_key("left", left).progress_chars("=> ");
        let bar = ProgressBar::new(LENGTH).with_style(style);
        // Some stages are silent for seconds, and the clock should go on.
        bar.enable_steady_tick(Duration::from_millis(200));
        Ok(Self(bar))
    }

    pub fn print(&self, line: &str) {
        // The bar is locked while it is suspended, so its clock is read first.
        let seconds = self.0.elapsed().as_secs_f64();
        self.0.suspend(|| note(format_args!("{seconds:6.1} s  {line}")));
    }

    pub fn clear(&self) {
        self.0.finish_and_clear();
    }
}

impl Meter for Bar {
    fn reach(&self, done: f64) {
        self.0.set_position((done * LENGTH as f64) as u64);
    }
}
