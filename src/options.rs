//! Options that several subcommands share.

use std::{
    num::NonZero,
    path::{Path, PathBuf},
    str::FromStr,
};

use clap::{
    Args, ValueEnum,
    builder::{PossibleValuesParser, TypedValueParser},
};
use saseq_cohort::sheet::Form;
use saseq_model::{
    locus::settings::{MeanAndDeviation, Settings, Term},
    published::{Regions, Shrinkage},
};
use saseq_runtime::{
    Result,
    encoding::{self, Encoding},
};
use saseq_schemas::{
    checks::Check,
    facts::{ReadKind, ScanParameters, Strandedness},
};
use saseq_solve::Method;
use strum::{ParseError, VariantArray};

use crate::indexed::genome::Request;

/// The paper's cutoff for the filter.
pub const CUTOFF: f64 = 0.01;

#[derive(Args, Clone)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Threads to use [default: what the scheduler or cgroup allows]
    #[arg(short = 't', long, global = true, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Redo work that is current, and set aside any damaged or foreign file in the way
    #[arg(long, global = true)]
    pub force: bool,
    /// Go on although this check refuses the input
    #[arg(long, global = true, value_name = "CHECK", value_delimiter = ',', value_parser = one_of::<Check>())]
    pub despite: Vec<Check>,
    /// Print only warnings and errors
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Folder for temporary files [default: the output folder]
    #[arg(long, global = true, value_name = "DIR")]
    pub temp_dir: Option<PathBuf>,
}

impl Common {
    pub fn threads(&self) -> usize {
        // Schedulers that do not confine a job to its cores still say how many it has.
        let granted = [
            "SLURM_CPUS_PER_TASK",
            "NSLOTS",
            "LSB_DJOB_NUMPROC",
            "PBS_NUM_PPN",
        ]
        .map(|name| std::env::var(name).ok()?.parse().ok());
        let allowed = granted
            .into_iter()
            .flatten()
            .chain(std::thread::available_parallelism())
            .min();
        self.threads
            .map_or(allowed.map_or(1, NonZero::get), usize::from)
    }
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Annotation {
    /// GTF, GFF3, BED12, genePred or refFlat file, plain or gzipped
    #[arg(short, long, value_name = "GENES.gtf")]
    pub annotation: Option<PathBuf>,
    /// Folder made by `index-annotation`
    #[arg(short, long, value_name = "INDEX")]
    pub index: Option<PathBuf>,
}

#[derive(Args)]
pub struct SheetFormat {
    /// Code page of a sheet that is not UTF-8 or UTF-16, such as cp1251, gbk, cp932 or cp949
    #[arg(long, value_name = "NAME", value_parser = code_page)]
    sheet_encoding: Option<&'static Encoding>,
    /// The tab of an .xlsx workbook, if several could be the sheet
    #[arg(long, value_name = "NAME")]
    sheet_tab: Option<String>,
}

impl SheetFormat {
    pub fn form(&self) -> Form<'_> {
        Form {
            encoding: self.sheet_encoding,
            tab: self.sheet_tab.as_deref(),
        }
    }
}

fn code_page(name: &str) -> Parsed<&'static Encoding> {
    encoding::named(name).ok_or("expected a name such as cp1251, gbk, cp932 or cp949".to_owned())
}

/// The options of all the stages.
#[derive(Args)]
pub struct Steps {
    #[command(flatten)]
    pub scan: Scan,
    #[command(flatten)]
    pub filter: Filter,
    #[command(flatten)]
    pub solve: Solve,
    #[command(flatten)]
    pub genome: Genome,
    /// Find isoforms that the annotation lacks, in all samples together, and quantify them too
    /// [default in `study` and `cohort`]
    #[arg(
        long,
        conflicts_with = "discovered",
        help_heading = "Beyond the annotation"
    )]
    pub discover: bool,
    #[command(flatten)]
    pub catalogue: DiscoveredOption,
}

impl Steps {
    pub fn conflict(&self) -> Option<&'static str> {
        self.solve
            .conflict(self.discover || self.catalogue.discovered.is_some())
    }

    pub fn genome_request(&self, discovers: bool) -> Result<Option<Request<'_>>> {
        self.genome
            .request(self.scan.contig_aliases.as_deref(), discovers)
    }
}

#[derive(Args)]
pub struct Genome {
    /// The genome as FASTA, plain or gzipped. The index keeps its GC content, by which each sample
    /// is then corrected, and new splice sites are checked against it
    #[arg(long, value_name = "GENOME.fa", help_heading = "Beyond the annotation")]
    genome: Option<PathBuf>,
}

impl Genome {
    pub fn path(&self) -> Option<&Path> {
        self.genome.as_deref()
    }

    fn request(&self, aliases: Option<&Path>, discovers: bool) -> Result<Option<Request<'_>>> {
        let Some(path) = &self.genome else {
            return Ok(None);
        };
        Ok(Some(Request {
            path,
            aliases: read_aliases(aliases)?,
            is_read_again: discovers,
        }))
    }
}

/// `--genome`, for a command that reads no alignments.
#[derive(Args)]
pub struct GenomeAlone {
    #[command(flatten)]
    genome: Genome,
    /// File in which each line lists names of one contig, for a genome that has other names
    #[arg(
        long,
        value_name = "FILE",
        requires = "genome",
        help_heading = "Beyond the annotation"
    )]
    contig_aliases: Option<PathBuf>,
}

impl GenomeAlone {
    pub fn request(&self, discovers: bool) -> Result<Option<Request<'_>>> {
        self.genome
            .request(self.contig_aliases.as_deref(), discovers)
    }
}

fn read_aliases(file: Option<&Path>) -> Result<Vec<Vec<String>>> {
    file.map_or(Ok(Vec::new()), saseq_scan::read_aliases)
}

#[derive(Args)]
pub struct DiscoveredOption {
    /// Also quantify the isoforms that `discover` wrote into this folder
    #[arg(long, value_name = "DIR", help_heading = "Beyond the annotation")]
    pub discovered: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Reads {
    Auto,
    Short,
    Long,
}

#[derive(Args)]
#[command(next_help_heading = "Reading alignments")]
pub struct Scan {
    /// The kind of reads; a long one, from Nanopore or PacBio, is one molecule
    #[arg(long, value_enum, default_value = "auto", value_name = "KIND")]
    reads: Reads,
    /// Leave out fragments with a lower mapping quality; above 0, most multi-mapped fragments go
    #[arg(long, default_value_t = 0, value_name = "Q")]
    min_mapq: u8,
    /// Leave out fragments flagged as duplicates
    #[arg(long)]
    exclude_duplicates: bool,
    /// Count every read, although others have its UMI
    #[arg(long)]
    ignore_umis: bool,
    /// Use only the first mate of each pair, as a single read
    #[arg(long)]
    pub first_mates: bool,
    /// Write which isoform each long read came from, with a probability, to `read_isoforms.parquet`
    #[arg(long)]
    read_isoforms: bool,
    /// Keep fragments flagged as failing quality control
    #[arg(long)]
    keep_qc_failed: bool,
    /// File in which each line lists names of one contig
    #[arg(long, value_name = "FILE")]
    contig_aliases: Option<PathBuf>,
    /// Genome to check CRAM files against; reading them does not need it
    #[arg(long, value_name = "GENOME.fa")]
    pub reference: Option<PathBuf>,
}

impl Scan {
    pub fn parameters(&self) -> Result<ScanParameters> {
        Ok(ScanParameters {
            reads: match self.reads {
                Reads::Auto => None,
                Reads::Short => Some(ReadKind::Short),
                Reads::Long => Some(ReadKind::Long),
            },
            min_mapq: self.min_mapq,
            exclude_duplicates: self.exclude_duplicates,
            ignore_umis: self.ignore_umis,
            first_mates: self.first_mates,
            read_names: self.read_isoforms,
            keep_qc_failed: self.keep_qc_failed,
            contig_aliases: read_aliases(self.contig_aliases.as_deref())?,
        })
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Strand {
    Auto,
    Unstranded,
    Forward,
    Reverse,
}

impl Strand {
    pub fn library(self) -> Option<Strandedness> {
        match self {
            Self::Auto => None,
            Self::Unstranded => Some(Strandedness::Unstranded),
            Self::Forward => Some(Strandedness::Forward),
            Self::Reverse => Some(Strandedness::Reverse),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Filtering")]
pub struct Filter {
    /// The strand of the first read, relative to its transcript; dUTP libraries are `reverse`
    #[arg(long, value_enum, default_value = "auto")]
    strand: Strand,
    /// Least potential expression of an isoform, as a share of its gene's mean depth
    #[arg(long, default_value_t = CUTOFF, value_name = "SHARE", value_parser = share)]
    cutoff: f64,
    /// Do not fill the gaps between mates
    #[arg(long)]
    no_augment: bool,
}

impl Filter {
    pub fn parameters(&self) -> saseq_filter::Parameters {
        saseq_filter::Parameters {
            strand: self.strand.library(),
            cutoff: self.cutoff,
            ignores_strand: false,
            augment: !self.no_augment,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum MethodName {
    Adaptive,
    Iterative,
    OneStep,
}

#[derive(Args)]
#[command(next_help_heading = "Solving")]
pub struct Solve {
    /// `adaptive` is saseq's own; the other two are the SASeq paper's
    #[arg(long, value_enum, default_value = "adaptive")]
    method: MethodName,
    /// Adaptive: bootstrap replicates to write
    #[arg(long, default_value_t = 0, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(..=10_000))]
    bootstraps: u32,
    /// Seed of the bootstraps
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// Adaptive: terms to switch off
    #[arg(long, value_delimiter = ',', value_name = "TERM", value_parser = one_of::<Term>())]
    without: Vec<Term>,
    /// Adaptive: fragment length of single reads, if known; they do not need it
    #[arg(long, value_name = "MEAN,SD", value_parser = mean_and_deviation)]
    fragment_length: Option<(f64, f64)>,
    /// Published methods: a region is naked below this share of the gene's depth r [default: 0.01]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    alpha: Option<f64>,
    /// Published methods: strength of shrinkage, as a multiple of r; 0 turns it off [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = factor)]
    sigma: Option<f64>,
    /// Published methods: what is judged naked as a whole [default: exons]
    #[arg(long, value_parser = one_of::<Regions>())]
    regions: Option<Regions>,
}

impl Solve {
    pub fn conflict(&self, has_discovered: bool) -> Option<&'static str> {
        if has_discovered && self.method != MethodName::Adaptive {
            Some("discovered isoforms need --method adaptive")
        } else if self.method == MethodName::Adaptive {
            (self.alpha.is_some() || self.sigma.is_some() || self.regions.is_some())
                .then_some("--alpha, --sigma and --regions need --method iterative or one-step")
        } else {
            (self.bootstraps > 0 || !self.without.is_empty() || self.fragment_length.is_some())
                .then_some("--bootstraps, --without and --fragment-length need --method adaptive")
        }
    }

    pub fn method(&self) -> Method {
        let shrinkage = Shrinkage {
            alpha: self.alpha.unwrap_or(0.01),
            sigma: self.sigma.unwrap_or(1.0),
            regions: self.regions.unwrap_or(Regions::Exons),
        };
        let mut without = Term::VARIANTS.to_vec();
        without.retain(|term| self.without.contains(term));
        let seed = if self.bootstraps > 0 { self.seed } else { 0 };
        match self.method {
            MethodName::Adaptive => Method::Adaptive(Settings {
                without,
                fragment_length: self
                    .fragment_length
                    .map(|(mean, deviation)| MeanAndDeviation { mean, deviation }),
                bootstraps: self.bootstraps,
                seed,
            }),
            MethodName::Iterative => Method::Iterative(shrinkage),
            MethodName::OneStep => Method::OneStep(shrinkage),
        }
    }
}

pub type Parsed<T> = std::result::Result<T, String>;

pub fn number_in(text: &str, least: f64, most: f64) -> Parsed<f64> {
    text.trim()
        .parse()
        .ok()
        .filter(|number| (least..=most).contains(number))
        .ok_or(format!("expected a number from {least} to {most}"))
}

pub fn share(text: &str) -> Parsed<f64> {
    number_in(text, 0.0, 1.0)
}

fn factor(text: &str) -> Parsed<f64> {
    number_in(text, 0.0, 1e6)
}

pub fn mean_and_deviation(text: &str) -> Parsed<(f64, f64)> {
    let (mean, deviation) = text
        .split_once(',')
        .ok_or("expected a mean and a standard deviation, such as 250,60")?;
    Ok((
        number_in(mean, 20.0, 1500.0)?,
        number_in(deviation, 0.0, 500.0)?,
    ))
}

/// Reads one of an enum's values by its name.
pub fn one_of<T>() -> impl TypedValueParser<Value = T>
where
    T: VariantArray + Copy + Into<&'static str> + FromStr<Err = ParseError> + Send + Sync,
{
    PossibleValuesParser::new(T::VARIANTS.iter().map(|&value| value.into()))
        .try_map(|name| name.parse::<T>())
}
