//! Commands for the user to copy.

use std::path::Path;

/// A path as one word of a shell command.
pub fn quoted(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.starts_with('-') {
        quoted_text(&format!("./{text}"))
    } else {
        quoted_text(&text)
    }
}

/// Any text as one word of a shell command.
pub fn quoted_text(text: &str) -> String {
    if text
        .chars()
        .all(|letter| letter.is_ascii_alphanumeric() || "/._-=,".contains(letter))
    {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// The start of the command that plots any gene of `folder`.
pub fn plot_command(index: Option<&Path>, folder: &Path) -> String {
    match index {
        Some(index) => format!("saseq plot -i {} {}", quoted(index), quoted(folder)),
        None => format!("saseq plot {}", quoted(folder)),
    }
}
