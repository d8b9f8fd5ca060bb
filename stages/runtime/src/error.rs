//! The one error type of saseq.

use std::{fmt, io, path::Path};

/// `EMFILE`, for which `io::ErrorKind` has no name.
const TOO_MANY_OPEN_FILES: i32 = 24;
const RAISE_THE_LIMIT: &str = "allow more open files with `ulimit -n`, or use fewer threads";

/// The result of anything that can fail in saseq.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, worded for the user: place and problem, then the remedy.
#[derive(Debug, Clone)]
pub struct Error {
    problem: String,
    help: String,
}

#[doc(hidden)]
impl Error {
    pub fn new(problem: impl fmt::Display, help: impl fmt::Display) -> Self {
        Self {
            problem: problem.to_string(),
            help: help.to_string(),
        }
    }

    pub fn in_file(path: &Path, problem: impl fmt::Display, help: impl fmt::Display) -> Self {
        Self::new(format_args!("{}: {problem}", path.display()), help)
    }

    pub fn at_line(
        path: &Path,
        line: u64,
        problem: impl fmt::Display,
        help: impl fmt::Display,
    ) -> Self {
        Self::new(format_args!("{}:{line}: {problem}", path.display()), help)
    }

    pub fn reading(path: &Path, cause: io::Error) -> Self {
        let help = match cause.kind() {
            _ if cause.raw_os_error() == Some(TOO_MANY_OPEN_FILES) => RAISE_THE_LIMIT,
            io::ErrorKind::NotFound => "check the path",
            io::ErrorKind::PermissionDenied => "check the file's permissions",
            io::ErrorKind::IsADirectory => "give a file here, not a folder",
            io::ErrorKind::NotADirectory => "give a folder here, not a file",
            _ => "the file may be truncated or damaged; copy or create it again",
        };
        Self::in_file(path, format_args!("cannot read: {cause}"), help)
    }

    pub fn writing(path: &Path, cause: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        let help = match cause.kind() {
            _ if cause.raw_os_error() == Some(TOO_MANY_OPEN_FILES) => RAISE_THE_LIMIT,
            StorageFull | QuotaExceeded | FileTooLarge => {
                "the disk or quota is full; free some space and run the same command again"
            }
            _ => "choose an output folder that you can write to",
        };
        Self::in_file(path, format_args!("cannot write: {cause}"), help)
    }

    /// Puts `place` before the problem.
    pub fn within(self, place: impl fmt::Display) -> Self {
        Self {
            problem: format!("{place}: {}", self.problem),
            ..self
        }
    }

    pub fn with_help(self, help: impl fmt::Display) -> Self {
        Self {
            help: help.to_string(),
            ..self
        }
    }

    pub fn with_more_help(mut self, more: impl fmt::Display) -> Self {
        self.help += &more.to_string();
        self
    }

    /// The problem and the remedy, as a warning has them.
    pub fn in_one_line(&self) -> String {
        format!("{}; {}", self.problem, self.help)
    }

    pub fn problem(&self) -> &str {
        &self.problem
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  help: {}", self.problem, self.help)
    }
}

impl std::error::Error for Error {}
