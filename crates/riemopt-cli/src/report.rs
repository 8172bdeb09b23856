//! What `eigs` prints.

use riemopt::Eigenpairs;

use crate::arguments::EigsArguments;
use crate::{Result, terminal};

/// Prints the table or the `json`, and then the notes and the warnings.
pub fn show<T>(
    arguments: &EigsArguments,
    pairs: &Eigenpairs<T>,
    json: serde_json::Value,
) -> Result<()> {
    let printed = if arguments.json {
        terminal::print(json)
    } else {
        terminal::print(pairs)
    };
    pairs
        .notes
        .iter()
        .for_each(|note| terminal::message("note", note));
    pairs
        .warnings
        .iter()
        .for_each(|warning| terminal::message("warning", warning));
    if !pairs.converged() {
        let advice = if arguments.vectors.is_some() {
            "; --start resumes from the vectors"
        } else {
            ""
        };
        terminal::message(
            "warning",
            format!(
                "not converged: {}. These are the best pairs so far{advice}",
                pairs.stop_reason
            ),
        );
    }
    printed
}

pub fn json<T>(pairs: &Eigenpairs<T>, n: usize) -> serde_json::Value {
    serde_json::json!({
        "eigenvalues": pairs.values.to_vec(),
        "residuals": pairs.residuals.to_vec(),
        "converged": pairs.converged(),
        "certified": pairs.certified,
        "stop_reason": pairs.stop_reason.code(),
        "method": pairs.method.code(),
        "preconditioner": pairs.preconditioner,
        "iterations": pairs.iterations,
        "column_products": pairs.column_products,
        "seconds": pairs.seconds,
        "n": n,
        "p": pairs.values.len(),
        "error_bounds": pairs.error_bounds.to_vec(),
        "shift_invert": pairs.shift.is_some(),
        "shift": pairs.shift,
        "norm": pairs.norm,
        "gap": pairs.gap,
        "warnings": pairs.warnings.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "attempts": pairs.attempts.iter().map(attempt).collect::<Vec<_>>(),
        "notes": pairs.notes.iter().map(ToString::to_string).collect::<Vec<_>>(),
    })
}

fn attempt(attempt: &riemopt::Attempt) -> serde_json::Value {
    serde_json::json!({
        "method": attempt.method.code(),
        "transformation": attempt.transformation.code(),
        "by_levels": attempt.by_levels,
        "stop_reason": attempt.stop_reason.code(),
        "message": attempt.stop_reason.to_string(),
        "column_products": attempt.column_products,
        "seconds": attempt.seconds,
    })
}
