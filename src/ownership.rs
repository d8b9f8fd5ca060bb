//! The proof that a file is ours, without which it is neither replaced nor removed.
//!
//! A table proves itself by its checksum. Any other file must match what our tables record, or be
//! of a form that nothing else writes. Mentioning saseq, or lying beside our files, is no proof.

use std::{fs::File, io::Read, path::Path};

use flate2::read::MultiGzDecoder;
use saseq_cohort::{compare, merge};
use saseq_export::{discovery, multiqc, salmon, tracks};
use saseq_report::{page, plot};
use saseq_runtime::{
    Result,
    atomic::{Pending, digest_of, digests_of},
    text::{head_of, json_of},
};
use saseq_schemas::{
    provenance::{Provenance, to_json},
    row::Row,
    summary::Summary,
    tables::Comparison,
};
use serde_json::Value;

use crate::part::Part;

/// The part's files, other than tables, that are in `folder` and cannot be proved ours.
/// `witness` is the provenance of one of the part's tables there.
pub fn foreign_texts(folder: &Path, part: Part, witness: Option<&Provenance>) -> Vec<&'static str> {
    let mut present = part.texts();
    present.retain(|name| folder.join(name).exists());
    match part {
        Part::Results => {
            // A file that no check knows of cannot be proved ours.
            let checked = [salmon::files(true), multiqc::FILES.to_vec()].concat();
            present.retain(|name| !checked.contains(name) && *name != saseq_solve::SUMMARY_FILE);
            present.extend(foreign_results(folder, witness));
        }
        Part::Cohort => {
            present.retain(|name| !witness.is_some_and(|own| merge::wrote(folder, name, own)));
        }
        Part::Simulation => present.retain(|name| !is_simulated(folder, name)),
        Part::Discovery => present.retain(|name| !discovery::is_ours(&folder.join(name))),
        Part::Switches => {
            let recorded = |name: &str| witness.and_then(|own| own.facts["files"][name].as_str());
            present.retain(|name| {
                !digest_of(&folder.join(name)).is_ok_and(|digest| recorded(name) == Some(&digest))
            });
        }
        Part::Index | Part::Genome | Part::Coverage | Part::Compatibility | Part::Filter => {}
    }
    present
}

fn foreign_results(folder: &Path, witness: Option<&Provenance>) -> Vec<&'static str> {
    let parse = |json: Value| serde_json::from_value::<Summary>(json).ok();
    let summary_file = folder.join(saseq_solve::SUMMARY_FILE);
    let written = parse(json_of(&summary_file)).filter(|summary| summary.tool == "saseq");
    let recorded = witness.and_then(|own| parse(own.facts.clone()));

    let mut foreign = salmon::foreign(folder, recorded.as_ref().or(written.as_ref()));
    foreign.extend(multiqc::foreign(folder));
    if summary_file.exists() && written.is_none() {
        foreign.push(saseq_solve::SUMMARY_FILE);
    }
    foreign
}

/// A simulation has no table, so its first file, a description, gets the digests of the others.
pub fn sign_simulation(mut files: Vec<Pending>) -> Result<Vec<Pending>> {
    let mut description = json_of(files[0].partial());
    description["files"] = to_json(&digests_of(&files[1..])?);
    files[0] = Pending::write_json(files[0].target(), &description)?;
    Ok(files)
}

fn is_simulated(folder: &Path, name: &str) -> bool {
    let [description_name, truth, ..] = saseq_simulate::FILES;
    let description = json_of(&folder.join(description_name));
    if description["tool"] != "saseq" || !description["seed"].is_u64() {
        return false;
    }
    let file = folder.join(name);
    if name == description_name {
        true
    } else if description["files"].is_object() {
        digest_of(&file).is_ok_and(|digest| description["files"][name] == digest)
    } else if name == truth {
        // Version 0.1.0 recorded no digests.
        head_of(&file, 100).starts_with("transcript\tgene\tfragments\tmolecules\n")
    } else {
        names_saseq_as_its_program(&file)
    }
}

fn names_saseq_as_its_program(bam: &Path) -> bool {
    let mut head = Vec::new();
    let _ = File::open(bam).and_then(|file| {
        MultiGzDecoder::new(file)
            .take(1 << 20)
            .read_to_end(&mut head)
    });
    let head = String::from_utf8_lossy(&head);
    let mut programs = head.lines().filter(|line| line.starts_with("@PG\t"));
    programs.next() == Some("@PG\tID:saseq\tPN:saseq") && programs.next().is_none()
}

/// A file to look at, which stands alone and so is known by how it starts.
#[derive(Clone, Copy)]
pub enum View {
    Report,
    Plot,
    Track,
    Comparison,
}

impl View {
    /// The views that are written into the part's folder unless they are given another name.
    pub fn describing(part: Part) -> Vec<(&'static str, Self)> {
        let mut views = Vec::new();
        if matches!(part, Part::Results | Part::Cohort | Part::Switches) {
            views.push((page::FILE, Self::Report));
        }
        if matches!(part, Part::Results | Part::Cohort) {
            views.extend(tracks::FILES.map(|name| (name, Self::Track)));
        }
        views
    }

    pub fn recognises(self, file: &Path) -> bool {
        let head = head_of(file, 1000);
        let opens_with = |text: &str, element: &str| {
            let tag = text.split('>').next().unwrap_or_default();
            tag.starts_with(element) && tag.contains(plot::SIGNATURE)
        };
        match self {
            Self::Report => head
                .split_once('\n')
                .is_some_and(|(_doctype, page)| opens_with(page, "<html ")),
            Self::Plot => opens_with(&head, "<svg ") || plot::is_converted(&head),
            Self::Track => tracks::is_ours(&head),
            Self::Comparison => {
                head.lines().next().is_some_and(compare::is_header)
                    || Provenance::of_table(file).is_ok_and(|own| own.table == Comparison::TABLE)
            }
        }
    }
}
