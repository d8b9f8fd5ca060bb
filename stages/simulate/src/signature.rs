//! The proof that a simulation's files are ours. It has no table to hold their digests, so its
//! first file, the description, does.

use std::{fs::File, io::Read, path::Path};

use flate2::read::MultiGzDecoder;
use saseq_runtime::{
    Result,
    atomic::{Pending, digest_of, digests_of, folder_of},
    text::{head_of, json_of},
};
use saseq_schemas::provenance::to_json;

use crate::FILES;

pub fn sign(mut files: Vec<Pending>) -> Result<Vec<Pending>> {
    let mut description = json_of(files[0].partial());
    description["files"] = to_json(&digests_of(&files[1..], folder_of(files[0].target()))?);
    files[0] = Pending::write_json(files[0].target(), &description)?;
    Ok(files)
}

/// The files in `folder` that cannot be proved ours.
pub fn foreign(folder: &Path) -> Vec<&'static str> {
    Vec::from_iter(FILES.into_iter().filter(|name| !is_simulated(folder, name)))
}

fn is_simulated(folder: &Path, name: &str) -> bool {
    let [description_name, truth, ..] = FILES;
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
