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

use crate::{
    console::Console,
    lock::Lock,
    ownership::{self, View},
    part::Part,
};

/// A file under one of our names that is damaged or is not ours.
struct Obstacle {
    file: PathBuf,
    problem: Error,
}

pub struct Folder {
    pub path: PathBuf,
    locks: Vec<Lock>,
    /// The folders that did not exist before, innermost first.
    created: Vec<PathBuf>,
}

impl Folder {
    /// Locks the folder for writing `parts`, and makes sure that nobody's file is in their way.
    pub fn claim(path: &Path, parts: &[Part], console: &Console) -> Result<Self> {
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
            locks: Vec::new(),
            created,
        };
        // Every run takes its locks in one order, so none can wait for another in a ring.
        let mut names: Vec<&str> = parts
            .iter()
            .flat_map(|part| part.locks())
            .copied()
            .collect();
        names.sort_unstable();
        names.dedup();
        for name in names {
            folder.locks.push(Lock::take(path, name, console)?);
        }
        for &part in parts {
            for file in folder.tables(part).chain(folder.texts(part)) {
                atomic::sweep(&file);
            }
            for (name, _) in View::describing(part) {
                atomic::sweep(&path.join(name));
            }
            for Obstacle { file, problem } in folder.obstacles(part) {
                if !console.force {
                    return Err(problem.with_help(
                        "choose another output folder, or add --force to set the file aside and \
                         go on",
                    ));
                }
                set_aside(&file, console)?;
            }
        }
        Ok(folder)
    }

    fn tables(&self, part: Part) -> impl DoubleEndedIterator<Item = PathBuf> {
        part.tables()
            .iter()
            .map(|table| self.path.join(format!("{table}.parquet")))
    }

    fn texts(&self, part: Part) -> impl DoubleEndedIterator<Item = PathBuf> {
        part.texts().into_iter().map(|name| self.path.join(name))
    }

    fn obstacles(&self, part: Part) -> Vec<Obstacle> {
        let mut obstacles = Vec::new();
        let mut witness = None;
        for file in self.tables(part).filter(|file| file.exists()) {
            match Provenance::of_table(&file) {
                Ok(provenance) => witness = Some(provenance),
                Err(problem) => obstacles.push(Obstacle { file, problem }),
            }
        }
        for name in ownership::foreign_texts(&self.path, part, witness.as_ref()) {
            let file = self.path.join(name);
            let problem = "was not written by saseq or has been edited, and would be overwritten";
            let problem = Error::in_file(&file, problem, "");
            obstacles.push(Obstacle { file, problem });
        }
        obstacles
    }

    /// The provenance of the part's first table that opens.
    pub fn provenance(&self, part: Part) -> Option<Provenance> {
        self.tables(part)
            .find_map(|file| Provenance::of_table(&file).ok())
    }

    /// Whether all of the part's files are there, and are from this `run`.
    pub fn holds(&self, part: Part, run: &str) -> bool {
        self.texts(part).all(|file| file.exists())
            && self
                .tables(part)
                .all(|file| Provenance::of_table(&file).is_ok_and(|own| own.run == run))
    }

    /// Removes our files of this part, the last committed first.
    pub fn remove(&self, part: Part) -> Result<()> {
        let obstacles = self.obstacles(part);
        // A report or a track would go on describing the old results.
        for (name, view) in View::describing(part) {
            let file = self.path.join(name);
            if view.recognises(&file) {
                remove_if_there(&file)?;
            }
        }
        for file in self.texts(part).rev().chain(self.tables(part).rev()) {
            if !obstacles.iter().any(|obstacle| obstacle.file == file) {
                remove_if_there(&file)?;
            }
        }
        Ok(())
    }

    /// Removes the part if it was not made from the tables whose `run` this is.
    pub fn remove_unless_from(&self, part: Part, run: &str) -> Result<()> {
        if self.provenance(part).is_some_and(|own| own.parent != run) {
            self.remove(part)
        } else {
            Ok(())
        }
    }

    /// Puts new files in the place of the part's old ones, so that the two never mix.
    pub fn replace(&self, part: Part, files: Vec<Pending>) -> Result<()> {
        self.remove(part)?;
        // Only a file that someone else wrote while the stage ran can still be there.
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
            for name in ["aux_info/bootstrap", "aux_info", "multiqc"] {
                let _ = fs::remove_dir(self.path.join(name));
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
pub fn claim_file(file: &Path, view: View, console: &Console) -> Result<()> {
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
    if metadata.len() == 0 || view.recognises(file) {
        Ok(())
    } else if console.force {
        set_aside(file, console)
    } else {
        Err(Error::in_file(
            file,
            "was not written by this command, and would be overwritten",
            "choose another name, or add --force to set the file aside and go on",
        ))
    }
}

fn set_aside(file: &Path, console: &Console) -> Result<()> {
    let free = (1..)
        .map(|number| file.with_added_extension(format!("aside{number}")))
        .find(|name| name.symlink_metadata().is_err())
        .unwrap_or_default();
    console.say(format_args!(
        "note: {} is set aside as {}",
        file.display(),
        free.display()
    ));
    fs::rename(file, free).map_err(|cause| Error::writing(file, cause))
}
