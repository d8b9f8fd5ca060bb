//! Everything that the user is told: bars on a terminal, milestone lines in a log.

use std::{
    collections::HashSet,
    fmt::{Arguments, Display},
    io::{self, IsTerminal, Write},
    ops::Range,
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Mutex,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};
use saseq_folders::User;
use saseq_runtime::{
    Error, Result,
    pipeline::{Context, locked},
    text::{first_few, thousands},
};
use saseq_schemas::{checks::Waivers, facts::Warning, summary::Summary};

use crate::options::Common;

/// A long step is mentioned in a log this often.
const MILESTONE: Duration = Duration::from_secs(30);

/// The steps of a bar that shows the whole job.
const WHOLE_JOB: f64 = 10_000.0;

pub struct Console {
    pub threads: usize,
    pub force: bool,
    pub waivers: Waivers,
    temp_dir: Option<PathBuf>,
    quiet: bool,
    /// Where warnings go in place of the log, if they do.
    held_back: Option<Mutex<Vec<Warning>>>,
    /// The sample's name, when several run at once.
    prefix: String,
    started: Instant,
    bar: Option<ProgressBar>,
    step: Mutex<Step>,
    /// If the bar is of the whole job, the share of that from which the present part goes, and to which.
    part: Mutex<Option<Range<f64>>>,
    /// No warning is given twice.
    warned: Mutex<HashSet<String>>,
}

/// The step under way.
struct Step {
    name: &'static str,
    mentioned: Instant,
}

impl Step {
    fn new(name: &'static str) -> Self {
        Self {
            name,
            mentioned: Instant::now(),
        }
    }
}

impl Console {
    pub fn new(common: &Common) -> Self {
        Self {
            threads: common.threads(),
            force: common.force,
            waivers: Waivers(common.despite.clone()),
            held_back: None,
            temp_dir: common.temp_dir.clone(),
            quiet: common.quiet,
            prefix: String::new(),
            started: Instant::now(),
            bar: (io::stderr().is_terminal() && !common.quiet)
                .then(|| ProgressBar::new(1).with_style(bar_style("{elapsed:>4}"))),
            step: Mutex::new(Step::new("")),
            part: Mutex::default(),
            warned: Mutex::default(),
        }
    }

    /// A console for one of several samples that share the threads. It tells of no steps.
    pub fn for_sample(&self, name: &str, threads: usize) -> Self {
        Self {
            threads,
            prefix: format!("{name}: "),
            waivers: self.waivers.clone(),
            held_back: None,
            temp_dir: self.temp_dir.clone(),
            bar: self.bar.clone(),
            step: Mutex::new(Step::new("")),
            part: Mutex::default(),
            warned: Mutex::default(),
            ..*self
        }
    }

    /// A console that prints nothing but errors.
    pub fn muted(&self) -> Self {
        Self {
            quiet: true,
            ..self.for_sample("", self.threads).holding_back()
        }
    }

    /// A console that keeps its warnings for `take_warnings`.
    pub fn holding_back(self) -> Self {
        Self {
            held_back: Some(Mutex::default()),
            ..self
        }
    }

    pub fn take_warnings(&self) -> Vec<Warning> {
        self.held_back
            .iter()
            .flat_map(|warnings| std::mem::take(&mut *locked(warnings)))
            .collect()
    }

    /// Tells each kind of warning once, with the samples that have it. Each comes after its sample's name.
    pub fn warn_of_samples(&self, mut warnings: Vec<(&str, Warning)>) {
        warnings.sort_by(|(_, a), (_, b)| a.code.cmp(&b.code));
        for alike in warnings.chunk_by(|(_, a), (_, b)| a.code == b.code) {
            let mut names = Vec::from_iter(alike.iter().map(|&(name, _)| name));
            names.dedup();
            let others = match &names[1..] {
                [] => String::new(),
                others => format!(" (and likewise {})", first_few(others)),
            };
            let Warning { code, message } = &alike[0].1;
            self.warn(&[Warning::new(
                code,
                format_args!("{}{others}: {message}", names[0]),
            )]);
        }
    }

    /// `--temp-dir` or else `default`, created if need be.
    pub fn temp_dir<'a>(&'a self, default: &'a Path) -> Result<&'a Path> {
        let folder = self.temp_dir.as_deref().unwrap_or(default);
        std::fs::create_dir_all(folder).map_err(|cause| {
            Error::writing(folder, cause)
                .with_help("give --temp-dir a folder that you can write to")
        })?;
        Ok(folder)
    }

    /// Runs a stage with this console's threads, showing its progress.
    pub fn run<T>(&self, stage: impl FnOnce(Context) -> T) -> T {
        stage(Context {
            threads: self.threads,
            progress: &|step, done, total| self.progress(step, done, total),
        })
    }

    /// From now on the bar is of the whole job, and tells the time that is left.
    pub fn show_whole_job(&self) {
        *locked(&self.part) = Some(0.0..0.0);
        if let Some(bar) = &self.bar {
            bar.set_style(bar_style("about {eta} left"));
            bar.set_length(WHOLE_JOB as u64);
        }
    }

    /// Starts a part of the whole job that usually takes this stretch of its time.
    pub fn enter(&self, part: Range<f64>) {
        if let Some(current) = &mut *locked(&self.part) {
            *current = part;
        }
    }

    pub fn progress(&self, step: &'static str, done: u64, total: u64) {
        if !self.prefix.is_empty() {
            return;
        }
        let mut current = locked(&self.step);
        if let Some(bar) = &self.bar {
            bar.set_message(step);
            if let Some(part) = &*locked(&self.part) {
                let share = part.start
                    + (part.end - part.start) * done as f64 / total.max(done).max(1) as f64;
                return bar.set_position(bar.position().max((share * WHOLE_JOB) as u64));
            }
            bar.set_length(if total > 0 { total } else { u64::MAX });
            bar.set_position(done);
        } else if current.name != step || current.mentioned.elapsed() > MILESTONE {
            let share = if current.name == step && total > 0 {
                format!(": {}%", 100 * done / total)
            } else {
                String::new()
            };
            self.say(format_args!(
                "[{:6.1} s] {step}{share}",
                self.started.elapsed().as_secs_f64()
            ));
            *current = Step::new(step);
        }
    }

    fn emit(&self, line: impl Display) {
        // A log that cannot be written is no reason to lose the run.
        let write = || drop(io::stderr().write_all(format!("{line}\n").as_bytes()));
        self.bar
            .as_ref()
            .map_or_else(write, |bar| bar.suspend(write));
    }

    pub fn say(&self, message: impl Display) {
        if !self.quiet {
            self.emit(format_args!("{}{message}", self.prefix));
        }
    }

    pub fn warn(&self, warnings: &[Warning]) {
        if let Some(held_back) = &self.held_back {
            return locked(held_back).extend_from_slice(warnings);
        }
        for Warning { code, message } in warnings {
            if locked(&self.warned).insert(message.clone()) {
                self.emit(format_args!("warning: {}{message} [{code}]", self.prefix));
            }
        }
    }

    pub fn error(&self, error: impl Display) {
        self.emit(format_args!("error: {}{error}", self.prefix));
    }

    pub fn summarise(&self, summary: &Summary) {
        let fates = &summary.fragments;
        self.say(format_args!(
            "Assigned {} of {} fragments ({:.1}%); strand {}; {} of {} isoforms active",
            thousands(fates.assigned),
            thousands(fates.total as f64),
            100.0 * fates.share(fates.assigned),
            summary.strand.name(),
            thousands(summary.active_isoforms as f64),
            thousands(summary.transcripts as f64),
        ));
    }

    pub fn close(mut self, outcome: Result<()>) -> ExitCode {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
        match outcome {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => {
                self.error(error);
                ExitCode::FAILURE
            }
        }
    }

    /// The closing line of a command that did some work.
    pub fn done(&self) {
        let memory = peak_kilobytes()
            .map(|kilobytes| format!("; peak memory {} MB", kilobytes / 1024))
            .unwrap_or_default();
        self.say(format_args!(
            "Done in {:.1} s{memory}",
            self.started.elapsed().as_secs_f64()
        ));
    }
}

impl User for Console {
    fn forces(&self) -> bool {
        self.force
    }

    fn note(&self, message: Arguments) {
        self.say(message);
    }

    fn warning(&self, warning: Warning) {
        self.warn(&[warning]);
    }
}

fn bar_style(time: &str) -> ProgressStyle {
    ProgressStyle::with_template(&format!("{{msg:32}} {{wide_bar}} {{percent:>3}}% {time}"))
        .unwrap_or_else(|_| ProgressStyle::default_bar())
}

fn peak_kilobytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// Writes to standard output. A reader that closes the pipe has all that it wanted.
pub fn print(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    match content(&mut io::stdout().lock()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::writing(Path::new("standard output"), cause))
        }
        _ => Ok(()),
    }
}
