//! Which file a path in a sheet means.

use std::path::{Component, Path, PathBuf};

use saseq_schemas::{
    provenance::{Input, Provenance},
    row::Row,
    tables::Compatibility,
};

pub struct Located {
    pub path: PathBuf,
    /// Another file that the sheet's words could have meant.
    pub rival: Option<PathBuf>,
}

/// A relative path is sought beside the sheet, then in the working folder. Once the sample in
/// `sample` is scanned it goes on meaning the same file, whatever appears at the other place.
pub fn locate(sheet: &Path, cell: &str, sample: Option<&Path>) -> Located {
    let mut working = PathBuf::new();
    working.extend(
        Path::new(cell)
            .components()
            .filter(|part| *part != Component::CurDir),
    );
    let beside = sheet.parent().unwrap_or(Path::new("")).join(&working);
    let certain = |path| Located { path, rival: None };
    let are_one_file = beside.exists() && beside.canonicalize().ok() == working.canonicalize().ok();
    if beside == working || are_one_file {
        return certain(beside);
    }

    if let Some(sample) = sample {
        let scanned = Provenance::peek(&sample.join(Compatibility::file_name()));
        let recorded = scanned
            .map(|provenance| provenance.inputs)
            .unwrap_or_default();
        for path in [&beside, &working] {
            let present = Input::of(path).unwrap_or_default();
            let is_meant = |input: &Input| input.stood_at(path, sample) || input.matches(&present);
            if recorded.iter().any(is_meant) {
                return certain(path.clone());
            }
        }
        // The sample came from a file of this name, so a namesake must not quietly stand in.
        if recorded
            .iter()
            .any(|input| Path::new(&input.path).ends_with(&working))
        {
            return certain(beside);
        }
    }
    if !beside.exists() {
        return certain(working);
    }
    Located {
        path: beside,
        rival: working.exists().then_some(working),
    }
}
