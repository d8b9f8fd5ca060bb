//! An output folder: who may write to it, which of its files are ours, and how they are replaced.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use saseq_export::tracks;
use saseq_report::{page, plot};
use saseq_runtime::{
    Error, Result,
    atomic::{self, Pending},
    text,
};
use saseq_schemas::{provenance::Provenance, row::Row, tables as t};

use crate::{console::Console, lock::Lock};

/// The files that one stage writes together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Index,
    Coverage,
    Compatibility,
    Filter,
    Results,
    Cohort,
    Simulation,
}

impl Part {
    /// In the order in which they are committed.
    fn tables(self) -> &'static [&'static str] {
        match self {
            Self::Index => &[t::Exon::TABLE, t::IsoformModel::TABLE, t::GeneModel::TABLE],
            Self::Coverage => &[t::Gap::TABLE, t::Coverage::TABLE],
            Self::Compatibility => &[
                t::FragmentLength::TABLE,
                t::Path::TABLE,
                t::Footprint::TABLE,
                t::Compatibility::TABLE,
            ],
            Self::Filter => &[t::Signal::TABLE, t::Verdict::TABLE],
            Self::Results => &[
                t::Fit::TABLE,
                t::Junction::TABLE,
                t::Term::TABLE,
                t::Gene::TABLE,
                t::Transcript::TABLE,
                t::Bootstrap::TABLE,
            ],
            Self::Cohort => &[
                t::CohortSample::TABLE,
                t::CohortTranscript::TABLE,
                t::CohortGene::TABLE,
            ],
            Self::Simulation => &[],
        }
    }

    /// Committed after the tables and removed before them, so that our tables vouch for them.
    fn texts(self) -> Vec<&'static str> {
        match self {
            Self::Results => result_texts(true),
            Self::Cohort => saseq_cohort::merge::text_files(),
            Self::Simulation => saseq_simulate::FILES.to_vec(),
            _ => Vec::new(),
        }
    }

    /// The two scans can run at once. What follows them excludes both.
    fn locks(self) -> &'static [&'static str] {
        match self {
            Self::Index => &["index"],
            Self::Coverage => &["coverage"],
            Self::Compatibility => &["compatibility"],
            Self::Filter | Self::Results => &["compatibility", "coverage"],
            Self::Cohort => &["cohort"],
            Self::Simulation => &["simulation"],
        }
    }
}

/// The files of a solved sample that are not tables, in the order in which they are committed.
pub fn result_texts(with_bootstraps: bool) -> Vec<&'static str> {
    let mut files = saseq_export::files_beside_results(with_bootstraps);
    files.push(saseq_solve::SUMMARY_FILE);
    files
}

pub struct Folder {
    pub path: PathBuf,
    locks: Vec<Lock>,
    /// The folders that did not exist before, innermost first.
    created: Vec<PathBuf>,
}

impl Folder {
    /// Locks the folder for writing `parts`, and makes sure that nothing of anyone else's is in their way.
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
            folder
                .tables(part)
                .chain(folder.texts(part))
                .for_each(|file| atomic::sweep(&file));
            for (file, problem) in folder.obstacles(part) {
                if !console.force {
                    return Err(problem.with_help("choose another output folder, or add --force to set the file aside and go on"));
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

    /// The files under the part's names that are damaged or not ours.
    fn obstacles(&self, part: Part) -> Vec<(PathBuf, Error)> {
        let (mut obstacles, mut is_vouched) = (Vec::new(), false);
        for file in self.tables(part).filter(|file| file.exists()) {
            match Provenance::of_table(&file) {
                Ok(_) => is_vouched = true,
                Err(problem) => obstacles.push((file, problem)),
            }
        }
        let is_signed = |file: &PathBuf| {
            fs::read(file).is_ok_and(|bytes| bytes.windows(5).any(|word| word == b"saseq"))
        };
        let (json, other): (Vec<_>, Vec<_>) = self
            .texts(part)
            .filter(|file| file.exists())
            .partition(|file| {
                file.extension()
                    .is_some_and(|extension| extension == "json")
            });
        let (signed, unsigned): (Vec<_>, Vec<_>) = json.into_iter().partition(is_signed);
        let foreign = unsigned.into_iter().chain(
            other
                .into_iter()
                .filter(|_| !is_vouched && signed.is_empty()),
        );
        obstacles.extend(foreign.map(|file| {
            (
                file.clone(),
                Error::in_file(
                    &file,
                    "was not written by saseq, and would be overwritten",
                    "",
                ),
            )
        }));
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
        let spared: Vec<PathBuf> = self
            .obstacles(part)
            .into_iter()
            .map(|obstacle| obstacle.0)
            .collect();
        // A report or a track would go on describing the old results.
        let views = tracks::FILES
            .into_iter()
            .zip(tracks::SIGNATURES)
            .chain([(page::FILE, plot::SIGNATURE)])
            .filter(|_| matches!(part, Part::Results | Part::Cohort));
        let views = views
            .map(|(name, signature)| (self.path.join(name), signature))
            .filter(|(file, signature)| starts_with_ours(file, signature));
        for file in views
            .map(|view| view.0)
            .chain(self.texts(part).rev())
            .chain(self.tables(part).rev())
            .filter(|file| !spared.contains(file))
        {
            match fs::remove_file(&file) {
                Err(cause)
                    if !matches!(
                        cause.kind(),
                        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                    ) =>
                {
                    return Err(Error::writing(&file, cause));
                }
                _ => {}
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
        atomic::commit_all(files)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Only empty folders go, which are those of a run that failed.
        let remove = |folder: &PathBuf| drop(fs::remove_dir(folder));
        if !self.created.is_empty() {
            ["aux_info/bootstrap", "aux_info", "multiqc"]
                .iter()
                .for_each(|name| remove(&self.path.join(name)));
        }
        self.locks.clear();
        self.created.iter().for_each(remove);
    }
}

/// Makes sure that writing `file` destroys nothing of anyone else's. Ours is a table, or has `signature` near its start.
pub fn claim_file(file: &Path, signature: &str, console: &Console) -> Result<()> {
    if file == Path::new("-") {
        return Err(Error::new(
            "this output cannot go to standard output",
            "give the name of a file to write",
        ));
    }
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
    let is_comparison =
        || Provenance::of_table(file).is_ok_and(|own| own.table == t::Comparison::TABLE);
    if metadata.len() == 0 || starts_with_ours(file, signature) || is_comparison() {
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

fn starts_with_ours(file: &Path, signature: &str) -> bool {
    file.is_file()
        && text::open(file).is_ok_and(|stream| {
            text::peek(stream, 400)
                .is_ok_and(|(head, _)| String::from_utf8_lossy(&head).contains(signature))
        })
}

fn set_aside(file: &Path, console: &Console) -> Result<()> {
    let free = (1..)
        .map(|number| file.with_added_extension(format!("aside{number}")))
        .find(|name| !name.exists())
        .unwrap_or_default();
    console.say(format_args!(
        "note: {} is set aside as {}",
        file.display(),
        free.display()
    ));
    fs::rename(file, free).map_err(|cause| Error::writing(file, cause))
}
