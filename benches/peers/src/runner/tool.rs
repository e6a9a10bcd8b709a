//! Runs a program to its end.

use std::process::{Command, Stdio};

use crate::Result;

/// Returns what the command printed, or fails with its error output.
pub fn output_of(command: &mut Command) -> Result<String> {
    let output = command
        .stdin(Stdio::null())
        .output()
        .map_err(|error| format!("cannot run {:?}: {error}", command.get_program()))?;
    if !output.status.success() {
        let stderr = String::from_utf8_lossy(&output.stderr);
        let status = output.status;
        return Err(format!("{command:?} ended with {status}: {}", stderr.trim()).into());
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The rest of the first line of `text` that starts with `label`.
pub fn labelled_line<'a>(text: &'a str, label: &str) -> Result<&'a str> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label));
    Ok(rest.ok_or(format!("found no `{label}` line"))?.trim())
}
