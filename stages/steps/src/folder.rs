//! An output folder: who may write to it, and how its files are replaced.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use saseq_runtime::{
    Error, Result,
    atomic::{self, Pending},
};
use saseq_schemas::provenance::Provenance;

use crate::{Step, Tie, User, View, lock::Lock};

/// A file under one of our names that is damaged or is not ours.
struct Obstacle {
    file: PathBuf,
    problem: Error,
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
            for Obstacle { file, problem } in folder.obstacles(step) {
                if !user.forces() {
                    return Err(problem.with_help(
                        "choose another output folder, or add --force to set the file aside and \
                         go on",
                    ));
                }
                set_aside(&file, user)?;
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
                Err(problem) => obstacles.push(Obstacle { file, problem }),
            }
        }
        for name in step.foreign_texts(&self.path, witness.as_ref()) {
            let file = self.path.join(name);
            let problem = "was not written by saseq or has been edited, and would be overwritten";
            let problem = Error::in_file(&file, problem, "");
            obstacles.push(Obstacle { file, problem });
        }
        obstacles
    }

    /// The provenance of the step's first table that opens.
    pub fn provenance(&self, step: &Step) -> Option<Provenance> {
        self.tables(step)
            .find_map(|file| Provenance::of_table(&file).ok())
    }

    /// Whether the step need not be done: all of its files are there, and are from this run.
    pub fn is_current(&self, step: &Step, wanted: &Provenance) -> bool {
        // A run that lists the texts that it wrote need not have written all that the step can.
        let listed = self.provenance(step).map(|own| own.facts["files"].clone());
        let was_written = |name: &str| {
            listed
                .as_ref()
                .is_none_or(|own| !own.is_object() || own[name].is_string())
        };
        !self.is_forced
            && (step.texts)()
                .into_iter()
                .all(|name| self.path.join(name).exists() || !was_written(name))
            && self
                .tables(step)
                .all(|file| Provenance::of_table(&file).is_ok_and(|own| own.run == wanted.run))
    }

    /// Removes our files of this step, the last committed first.
    pub fn remove(&self, step: &Step) -> Result<()> {
        let obstacles = self.obstacles(step);
        // A report or a track would go on describing the old results.
        for view in step.views {
            for file in view.files.iter().map(|name| self.path.join(name)) {
                if (view.recognises)(&file) {
                    remove_if_there(&file)?;
                }
            }
        }
        for file in self.files(step).rev() {
            if !obstacles.iter().any(|obstacle| obstacle.file == file) {
                remove_if_there(&file)?;
            }
        }
        Ok(())
    }

    /// Removes what followed `step` here, unless it also follows from the `new` tables.
    fn remove_outdated(&self, step: &Step, new: &Provenance) -> Result<()> {
        for later in self.all_steps {
            let is_broken = |tie: Tie| tie.is_broken(self.provenance(later).as_ref(), step, new);
            if later.tie_to(step).is_some_and(is_broken) {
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
        atomic::commit_all(files)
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

/// Makes sure that writing a `view` to `file` destroys nothing of anyone else's.
pub fn claim_file(file: &Path, view: View, user: &impl User) -> Result<()> {
    if file == Path::new("-") {
        return Err(Error::new(
            "this output cannot go to standard output",
            "give the name of a file to write",
        ));
    }
    atomic::sweep(file);
    let Ok(metadata) = file.metadata() else {
        return Ok(());
    };
    if !metadata.is_file() {
        return Err(Error::in_file(
            file,
            "is not a regular file",
            "give the name of a file to write",
        ));
    }
    if metadata.len() == 0 || (view.recognises)(file) {
        Ok(())
    } else if user.forces() {
        set_aside(file, user)
    } else {
        Err(Error::in_file(
            file,
            "was not written by this command, and would be overwritten",
            "choose another name, or add --force to set the file aside and go on",
        ))
    }
}

fn set_aside(file: &Path, user: &impl User) -> Result<()> {
    let free = (1..)
        .map(|number| file.with_added_extension(format!("aside{number}")))
        .find(|name| name.symlink_metadata().is_err())
        .unwrap_or_default();
    user.note(format_args!(
        "note: {} is set aside as {}",
        file.display(),
        free.display()
    ));
    fs::rename(file, free).map_err(|cause| Error::writing(file, cause))
}
