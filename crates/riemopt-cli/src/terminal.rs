//! Standard output, standard error, the progress bar and Ctrl-C.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use riemopt::Record;

use crate::Result;

/// Wrappers such as `timeout` deliver one interrupt twice, to the process and to its group. A
/// person takes longer than this to press the keys again.
const ECHO: Duration = Duration::from_millis(300);
/// Often enough to look alive.
const TICK: Duration = Duration::from_millis(200);
/// The shell's status for a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;
const BAR_STEPS: u64 = 1000;

/// Prints a result. A reader that has gone away, as `head` does, is no failure.
pub fn print(text: impl Display) -> Result<()> {
    let mut out = io::stdout().lock();
    match out
        .write_all(format!("{text}\n").as_bytes())
        .and_then(|()| out.flush())
    {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

/// Prints a message. If standard error is closed, there is nowhere left to say so.
pub fn message(kind: &str, text: impl Display) {
    // In one write, since `mpirun` could put standard output between two.
    let line = format!("{kind}: {text}\n");
    let _ = io::stderr().write_all(line.as_bytes());
}

/// From now on, Ctrl-C sets the flag that is returned, and a second one ends the process.
pub fn catch_interrupts() -> &'static AtomicBool {
    static FLAG: AtomicBool = AtomicBool::new(false);
    let mut first = None;
    let handler = move || {
        FLAG.store(true, Ordering::Relaxed);
        if first.get_or_insert_with(std::time::Instant::now).elapsed() > ECHO {
            std::process::exit(INTERRUPTED);
        }
    };
    if let Err(error) = ctrlc::set_handler(handler) {
        message(
            "warning",
            format!("Ctrl-C will end the run without results: {error}"),
        );
    }
    &FLAG
}

/// A bar that shows the digits gained toward the tolerance. It is drawn only on a terminal.
pub struct Progress {
    bar: ProgressBar,
    tolerance: f64,
}

impl Progress {
    pub fn new(tolerance: f64) -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(BAR_STEPS)
            .with_style(style)
            .with_message("setting up");
        if !bar.is_hidden() {
            bar.enable_steady_tick(TICK);
        }
        Self { bar, tolerance }
    }

    pub fn show(&self, record: &Record) {
        if !self.bar.is_hidden() {
            let share = (record.residual.ln() / self.tolerance.ln()).clamp(0.0, 1.0);
            self.bar
                .set_position(self.bar.position().max((share * BAR_STEPS as f64) as u64));
            self.bar.set_message(format!(
                "iteration {}, residual {:.1e}",
                record.iteration, record.residual
            ));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
