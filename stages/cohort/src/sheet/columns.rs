//! What the header of a sheet says.

use std::collections::HashSet;

use saseq_runtime::text::{excerpt, first_few};

/// The place of each column that has a meaning.
pub struct Columns {
    pub sample: Option<usize>,
    pub alignments: Option<usize>,
    pub genome_bam: Option<usize>,
    pub condition: Option<usize>,
    pub strandedness: Option<usize>,
    /// Every other column that has a name.
    pub further: Vec<usize>,
}

impl Columns {
    /// Finds the columns, or says all that is wrong with the header.
    pub fn of(header: &[String]) -> Result<Self, Vec<String>> {
        let mut problems = Vec::new();
        let mut further: Vec<usize> = (0..header.len()).collect();
        further.retain(|&column| !header[column].is_empty());
        let mut find = |name: &str| {
            let is_named = |column: &mut usize| header[*column].eq_ignore_ascii_case(name);
            let found: Vec<usize> = further.extract_if(.., is_named).collect();
            if found.len() > 1 {
                problems.push(format!("the column `{name}` appears twice"));
            }
            found.first().copied()
        };
        let columns = Self {
            sample: find("sample"),
            alignments: find("alignments"),
            genome_bam: find("genome_bam"),
            condition: find("condition"),
            strandedness: find("strandedness"),
            further,
        };
        let mut names = HashSet::new();
        for name in columns.further.iter().map(|&column| &header[column]) {
            if !names.insert(name) {
                problems.push(format!("the column `{}` appears twice", excerpt(name)));
            }
        }
        let lacks = |name| {
            format!(
                "there is no column {name}; the header has: {}",
                first_few(header)
            )
        };
        if columns.sample.is_none() {
            problems.push(lacks("`sample`"));
        }
        if columns.alignments.or(columns.genome_bam).is_none() {
            problems.push(lacks("`alignments` or `genome_bam`"));
        }
        if problems.is_empty() {
            Ok(columns)
        } else {
            Err(problems)
        }
    }
}
