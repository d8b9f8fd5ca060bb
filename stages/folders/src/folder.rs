//! An output folder: who may write to it, and how its files are replaced.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use saseq_runtime::{
    Error, Result,
    atomic::{self, Pending, digest_of},
    text::json_of,
};
use saseq_schemas::provenance::Provenance;

use crate::{Dependency, Freshness, Recipe, Step, User, ledger::Ledger, lock::Lock};

/// A file under one of our names that is damaged or is not ours.
struct Obstacle {
    file: PathBuf,
    problem: Error,
    /// The step ran here and recorded none of its texts, as version 0.2.0 did not. Whether this one was
    /// edited cannot be told, so it stops nothing, and is set aside when its turn comes to go.
    is_unrecorded: bool,
}

pub struct Folder {
    pub path: PathBuf,
    all_steps: &'static [&'static Step],
    is_forced: bool,
    locks: Vec<Lock>,
    /// The folders that did not exist before, innermost first.
    created: Vec<PathBuf>,
}

impl Folder {
    /// Locks the folder for writing `steps`, and makes sure that nobody's file is in their way.
    /// `all_steps` is every step there is, since any of them may follow these.
    pub fn claim(
        path: &Path,
        steps: &[&Step],
        all_steps: &'static [&'static Step],
        user: &impl User,
    ) -> Result<Self> {
        if path.exists() && !path.is_dir() {
            return Err(Error::in_file(
                path,
                "is a file, but the output is a folder",
                "check the order of the arguments, or choose another name",
            ));
        }
        let created = path
            .ancestors()
            .take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists())
            .map(Path::to_owned)
            .collect();
        let mut folder = Self {
            path: path.to_owned(),
            all_steps,
            is_forced: user.forces(),
            locks: Vec::new(),
            created,
        };
        // Every run takes its locks in one order, so none can wait for another in a ring.
        let mut names: Vec<&str> = steps.iter().flat_map(|step| step.locks).copied().collect();
        names.sort_unstable();
        names.dedup();
        for name in names {
            folder.locks.push(Lock::take(path, name, user)?);
        }
        for &step in steps {
            for file in folder.files(step) {
                atomic::sweep(&file);
            }
            for name in step.views.iter().flat_map(|view| view.files) {
                atomic::sweep(&path.join(name));
            }
            let obstacles = folder.obstacles(step).into_iter();
            let (unrecorded, foreign): (Vec<_>, Vec<_>) =
                obstacles.partition(|obstacle| obstacle.is_unrecorded);
            if let Some(Obstacle { file, .. }) = unrecorded.first() {
                user.note(format_args!(
                    "note: there is no record of who wrote {} and its like, so each is set aside as \
                     NAME.aside1 if it is replaced",
                    file.display()
                ));
            }
            for Obstacle { file, problem, .. } in foreign {
                if !user.forces() {
                    return Err(problem.with_help(
                        "choose another output folder, or add --force to set the file aside and \
                         go on",
                    ));
                }
                set_aside_and_tell(&file, user)?;
            }
        }
        Ok(folder)
    }

    fn tables(&self, step: &Step) -> impl DoubleEndedIterator<Item = PathBuf> {
        let names = step.tables.iter();
        names.map(|table| self.path.join(format!("{table}.parquet")))
    }

    fn texts(&self, step: &Step) -> impl DoubleEndedIterator<Item = PathBuf> {
        (step.texts)().into_iter().map(|name| self.path.join(name))
    }

    /// The step's tables and texts, whether they are there or not.
    pub fn files(&self, step: &Step) -> impl DoubleEndedIterator<Item = PathBuf> {
        self.tables(step).chain(self.texts(step))
    }

    fn obstacles(&self, step: &Step) -> Vec<Obstacle> {
        let mut obstacles = Vec::new();
        let mut witness = None;
        for file in self.tables(step).filter(|file| file.exists()) {
            match Provenance::of_table(&file) {
                Ok(provenance) => witness = Some(provenance),
                Err(problem) => obstacles.push(Obstacle {
                    file,
                    problem,
                    is_unrecorded: false,
                }),
            }
        }
        let ledger = Ledger::of(&self.path);
        // A step with no tables names saseq in its first text.
        let has_run = match step.tables.is_empty() {
            true => self
                .texts(step)
                .next()
                .is_some_and(|file| json_of(&file)["tool"] == "saseq"),
            false => witness.is_some(),
        };
        let is_unrecorded = has_run && !self.texts(step).any(|file| ledger.knows(&file));
        for name in (step.texts)() {
            let file = self.path.join(name);
            // Version 0.2.0 kept some texts' digests in its tables.
            let in_table = witness
                .as_ref()
                .and_then(|provenance| provenance.facts["files"][name].as_str());
            let is_in_table = || {
                in_table.is_some_and(|digest| digest_of(&file).is_ok_and(|actual| actual == digest))
            };
            if file.exists() && !ledger.proves(&file) && !is_in_table() {
                let problem =
                    "was not written by saseq or has been edited, and would be overwritten";
                obstacles.push(Obstacle {
                    problem: Error::in_file(&file, problem, ""),
                    is_unrecorded: is_unrecorded && in_table.is_none(),
                    file,
                });
            }
        }
        obstacles
    }

    /// The provenance of the step's first table that opens.
    pub fn provenance(&self, step: &Step) -> Option<Provenance> {
        self.tables(step)
            .find_map(|file| Provenance::of_table(&file).ok())
    }

    /// As [`Step::freshness`], but nothing is current for a user who forces.
    pub fn freshness(&self, step: &Step, recipe: &Recipe, optional: &[&str]) -> Freshness {
        match self.is_forced {
            true => Freshness::Stale,
            false => step.freshness(&self.path, recipe, optional),
        }
    }

    /// Whether all the step's files are there, and come from the `wanted` run.
    pub fn is_current(&self, step: &Step, wanted: &Provenance) -> bool {
        self.freshness(step, &Recipe::Tables(wanted), &[]) == Freshness::Current
    }

    /// Removes our files of this step, the last committed first.
    pub fn remove(&self, step: &Step) -> Result<()> {
        let obstacles = self.obstacles(step);
        // A report or a track would go on describing the old results.
        let ledger = Ledger::of(&self.path);
        for view in step.views {
            for file in view.files.iter().map(|name| self.path.join(name)) {
                if ledger.proves(&file) {
                    remove_if_there(&file)?;
                } else if view.is_unrecorded(&file, &ledger) {
                    set_aside(&file)?;
                }
            }
        }
        for file in self.files(step).rev() {
            match obstacles.iter().find(|obstacle| obstacle.file == file) {
                None => remove_if_there(&file)?,
                Some(obstacle) if obstacle.is_unrecorded => drop(set_aside(&file)?),
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// Removes what followed `step` here, unless it also follows from the `new` tables.
    fn remove_outdated(&self, step: &Step, new: &Provenance) -> Result<()> {
        for later in self.all_steps {
            let is_broken = |dependency: Dependency| {
                dependency.is_broken(self.provenance(later).as_ref(), step, new)
            };
            if later.dependency_on(step).is_some_and(is_broken) {
                self.remove_outdated(later, &Provenance::default())?;
                self.remove(later)?;
            }
        }
        Ok(())
    }

    /// Puts new files in the place of the step's old ones, so that the two never mix.
    pub fn replace(&self, step: &Step, new: &Provenance, files: Vec<Pending>) -> Result<()> {
        self.remove_outdated(step, new)?;
        // Readers check that tables belong together, so tables alone can be renamed over the old
        // ones. Other jobs that are reading an index then never miss it.
        if (step.texts)().is_empty() {
            // A table that only some runs write must not outlive its run.
            let is_unwritten = |table: &PathBuf| files.iter().all(|file| file.target() != table);
            for table in self.tables(step).filter(is_unwritten) {
                if Provenance::of_table(&table).is_ok() {
                    remove_if_there(&table)?;
                }
            }
            return atomic::commit_all(files);
        }
        self.remove(step)?;
        // Only a file that someone else wrote while the step ran can still be there.
        if let Some(file) = files.iter().find(|file| file.target().exists()) {
            return Err(Error::in_file(
                file.target(),
                "was written by another program during this run, and would be overwritten",
                "move it away, or add --force to set it aside",
            ));
        }
        let is_table = |file: &Pending| self.tables(step).any(|table| table == file.target());
        let (tables, texts) = files.into_iter().partition(is_table);
        atomic::commit_all(tables)?;
        Ledger::of(&self.path).commit(texts)
    }

    /// Replaces some texts of a step that is current.
    pub fn amend(&self, texts: Vec<Pending>) -> Result<()> {
        let ledger = Ledger::of(&self.path);
        for file in texts.iter().map(Pending::target) {
            if file.exists() && !ledger.proves(file) {
                set_aside(file)?;
            }
        }
        ledger.commit(texts)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Only empty folders go, which are those of a run that failed.
        if !self.created.is_empty() {
            for text in self.all_steps.iter().flat_map(|step| (step.texts)()) {
                for inner in Path::new(text).ancestors().skip(1) {
                    if !inner.as_os_str().is_empty() {
                        let _ = fs::remove_dir(self.path.join(inner));
                    }
                }
            }
        }
        self.locks.clear();
        for folder in &self.created {
            let _ = fs::remove_dir(folder);
        }
    }
}

fn remove_if_there(file: &Path) -> Result<()> {
    use io::ErrorKind::{NotADirectory, NotFound};
    match fs::remove_file(file) {
        Err(cause) if !matches!(cause.kind(), NotFound | NotADirectory) => {
            Err(Error::writing(file, cause))
        }
        _ => Ok(()),
    }
}

/// Renames the file, and returns its new name.
fn set_aside(file: &Path) -> Result<PathBuf> {
    let free = (1..)
        .map(|number| file.with_added_extension(format!("aside{number}")))
        .find(|name| name.symlink_metadata().is_err())
        .unwrap_or_default();
    fs::rename(file, &free).map_err(|cause| Error::writing(file, cause))?;
    Ok(free)
}

pub(crate) fn set_aside_and_tell(file: &Path, user: &impl User) -> Result<()> {
    let aside = set_aside(file)?;
    user.note(format_args!(
        "note: {} is set aside as {}",
        file.display(),
        aside.display()
    ));
    Ok(())
}
