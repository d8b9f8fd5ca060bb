//! A scratch folder to run `saseq` in, and the making of small inputs.

use std::{
    collections::BTreeMap,
    fmt::Debug,
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
    str::FromStr,
};

use noodles::{bam, sam, sam::alignment::io::Write};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::{Table, row::Row, tables::Transcript};
use serde_json::Value;

pub const SASEQ: &str = env!("CARGO_BIN_EXE_saseq");
pub const HEADER: &str = "@SQ\tSN:chr1\tLN:900000\n@SQ\tSN:chr2\tLN:900000\n";

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    /// Holds the example's `genes.gtf` and `reads.bam`.
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        for name in ["genes.gtf", "reads.bam"] {
            scratch.write(name, fs::read(project("docs/example").join(name)).unwrap())
        }
        scratch
    }

    /// Also holds the example study: `sheet.csv`, and three BAM files for each of two conditions.
    pub fn with_study() -> Self {
        let scratch = Self::new();
        scratch.copy_in("docs/example/study");
        scratch
    }

    /// Copies what a folder of the project holds.
    pub fn copy_in(&self, folder: &str) {
        succeeded(self.shell(&format!("cp -r '{}'/. .", project(folder).display())));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// Arguments are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(SASEQ);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    /// Runs a line of `sh`, in which `saseq` is the executable.
    pub fn shell(&self, line: &str) -> Output {
        let script = format!("saseq() {{ \"$0\" \"$@\"; }}; {line}");
        Command::new("sh")
            .args(["-c", &script, SASEQ])
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    /// Returns the log.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> String {
        succeeded(self.command(arguments).output().unwrap())
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &str, cause: &str) -> String {
        refused(self.command(arguments).output().unwrap(), cause)
    }

    pub fn table<R: Row>(&self, folder: &str) -> Vec<R> {
        Table::open(&self.path(folder)).unwrap().read_all().unwrap()
    }

    pub fn transcripts(&self, folder: &str) -> BTreeMap<String, Transcript> {
        self.table::<Transcript>(folder)
            .into_iter()
            .map(|row| (row.transcript_id.clone(), row))
            .collect()
    }

    pub fn summary(&self, folder: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{folder}/summary.json"))).unwrap()
    }

    pub fn warnings(&self, folder: &str) -> Vec<String> {
        self.summary(folder)["warnings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|warning| warning["code"].as_str().unwrap().to_owned())
            .collect()
    }

    /// One column of a simulation's truth, by transcript.
    pub fn truth_column<T: FromStr<Err: Debug>>(
        &self,
        folder: &str,
        name: &str,
    ) -> BTreeMap<String, T> {
        let text = self.text(&format!("{folder}/truth.tsv"));
        let mut rows = text
            .lines()
            .map(|line| line.split('\t').collect::<Vec<_>>());
        let column = rows
            .next()
            .unwrap()
            .iter()
            .position(|title| *title == name)
            .unwrap();
        rows.map(|row| (row[0].to_owned(), row[column].parse().unwrap()))
            .collect()
    }

    /// The true fragments of each transcript of a simulation.
    pub fn truth(&self, folder: &str) -> BTreeMap<String, f64> {
        self.truth_column(folder, "fragments")
    }

    pub fn true_molecules(&self, folder: &str) -> BTreeMap<String, f64> {
        self.truth_column(folder, "molecules")
    }

    /// Every file under a folder, hidden ones included.
    pub fn files(&self, folder: &str) -> Vec<String> {
        let mut files: Vec<_> = String::from_utf8(
            self.shell(&format!("cd '{folder}' && find . -type f"))
                .stdout,
        )
        .unwrap()
        .lines()
        .map(|line| line[2..].to_owned())
        .collect();
        files.sort();
        files
    }

    /// The example's alignments as SAM text.
    pub fn example_sam(&self) -> String {
        let (mut reader, mut writer) = (
            bam::io::Reader::new(fs::File::open(self.path("reads.bam")).unwrap()),
            sam::io::Writer::new(Vec::new()),
        );
        let header = reader.read_header().unwrap();
        writer.write_header(&header).unwrap();
        for record in reader.records() {
            writer
                .write_alignment_record(&header, &record.unwrap())
                .unwrap()
        }
        String::from_utf8(writer.into_inner()).unwrap()
    }
}

#[track_caller]
pub fn succeeded(output: Output) -> String {
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{log}");
    log
}

/// Checks for exit code 1 and an error with this cause and a remedy.
#[track_caller]
pub fn refused(output: Output, cause: &str) -> String {
    let log = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{log}");
    assert!(
        log.contains("error: ")
            && log.contains(cause)
            && log.contains("\n  help: ")
            && !log.contains("internal error"),
        "wanted `{cause}` in:\n{log}"
    );
    log
}

/// A transcript: `gene.number`, strand and zero-based exons, on chr1.
pub type Model<'a> = (&'a str, char, &'a [(u32, u32)]);

pub fn gtf(models: &[Model]) -> String {
    let rows = models
        .iter()
        .flat_map(|&(id, strand, exons)| exons.iter().map(move |exon| (id, strand, exon)));
    let row = |(id, strand, (start, end)): (&str, char, &(u32, u32))| {
        format!(
            "chr1\tx\texon\t{}\t{end}\t.\t{strand}\t.\tgene_id \"{}\"; transcript_id \"{id}\";\n",
            start + 1,
            id.split('.').next().unwrap()
        )
    };
    rows.map(row).collect()
}

/// A GTF of genes with six exons and three isoforms: the whole one, one that skips an exon, and one
/// that starts or ends at another exon.
pub fn random_genes(count: u32, rng: &mut Xoshiro256PlusPlus) -> String {
    let mut rows = String::new();
    let mut end = 0;
    for gene in 0..count {
        end += 4000;
        let mut exons = Vec::new();
        for exon in 0..6 {
            let start = end + rng.random_range(300..2500);
            end = start
                + if exon % 5 == 0 {
                    rng.random_range(250..1200)
                } else {
                    rng.random_range(80..300)
                };
            exons.push((start, end));
        }
        let skipped = rng.random_range(1..5);
        let skipping = [&exons[..skipped], &exons[skipped + 1..]].concat();
        let shorter = if rng.random_bool(0.5) {
            &exons[2..]
        } else {
            &exons[..4]
        };
        let strand = if rng.random_bool(0.5) { '+' } else { '-' };
        for (number, exons) in [&exons[..], &skipping, shorter].into_iter().enumerate() {
            rows += &gtf(&[(&format!("G{gene}.{number}"), strand, exons)]);
        }
    }
    rows
}

/// SAM from rows of `name flags contig position CIGAR mate-contig mate-position tags…`.
pub fn sam(rows: &[&str]) -> String {
    let line = |row: &&str| {
        let fields: Vec<&str> = row.split(' ').collect();
        [
            &fields[..4],
            &["60"],
            &fields[4..7],
            &["0", "*", "*"],
            &fields[7..],
        ]
        .concat()
        .join("\t")
            + "\n"
    };
    HEADER.to_owned() + &rows.iter().map(line).collect::<String>()
}

pub fn to_bam(text: &str) -> Vec<u8> {
    let (mut reader, mut writer) = (
        sam::io::Reader::new(text.as_bytes()),
        bam::io::Writer::new(Vec::new()),
    );
    let header = reader.read_header().unwrap();
    writer.write_header(&header).unwrap();
    for record in reader.record_bufs(&header) {
        writer
            .write_alignment_record(&header, &record.unwrap())
            .unwrap()
    }
    writer.into_inner().finish().unwrap()
}

pub fn with_random_genes(count: u32) -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "genes.gtf",
        random_genes(count, &mut Xoshiro256PlusPlus::seed_from_u64(1)),
    );
    scratch
}
