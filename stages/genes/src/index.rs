//! The index in memory: loci, genes and isoforms, each sorted by position and numbered from 0.

use std::{cmp::Reverse, ops::Range, path::Path};

use rustc_hash::{FxBuildHasher, FxHashMap};
use saseq_runtime::{Error, Result, atomic::Pending};
use saseq_schemas::{
    Table,
    grid::FLANK,
    provenance::{Provenance, damaged},
    row::Row,
    tables::{Exon, GeneModel, IsoformModel},
    writer::write_table,
};
use xxhash_rust::xxh3::Xxh3;

use crate::{
    span,
    span::{Span, Strand, extent},
};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Isoform {
    pub transcript_id: String,
    pub gene: usize,
    /// Sorted, with an intron between each two, and never empty.
    pub exons: Vec<Span>,
    /// This and the next two are `None` if the annotation does not say, or the index is of version
    /// 0.1.0. They change no count, and so are no part of `Index::id`.
    pub name: Option<String>,
    pub biotype: Option<String>,
    /// From the first coding base to the last, stop codon and introns included.
    pub cds: Option<Span>,
    /// The coding bases before the first whole codon: 1 or 2 if the 5′ end of `cds` is incomplete.
    pub cds_phase: u32,
    /// The known gene of an assembled transcript.
    pub reference_gene: Option<String>,
    /// Whether it is one of the two stretches of a transcript across the origin of a circular contig.
    pub crosses_origin: bool,
    /// Whether it is from a catalogue, and so unknown to the scans.
    pub is_discovered: bool,
}

impl Isoform {
    #[inline]
    pub fn span(&self) -> Span {
        extent(&self.exons)
    }

    #[inline]
    pub fn length(&self) -> u32 {
        self.exons.iter().map(|exon| exon.len()).sum()
    }

    #[inline]
    pub fn introns(&self) -> impl Iterator<Item = Span> + Clone + '_ {
        span::between(&self.exons)
    }

    /// The introns that overlap `window`.
    #[inline]
    pub fn introns_near(&self, window: Span) -> impl Iterator<Item = Span> + '_ {
        let first = self
            .exons
            .partition_point(|exon| exon.start <= window.start)
            .saturating_sub(1);
        span::between(&self.exons[first..]).take_while(move |intron| intron.start < window.end)
    }

    /// Whether both isoforms take the same way through the gap between two mates.
    #[inline]
    pub fn agrees_with(&self, other: &Isoform, gap: Span) -> bool {
        self.introns_near(gap.widened(1))
            .eq(other.introns_near(gap.widened(1)))
    }

    /// The genomic position of the base `offset` exonic bases from the left end.
    pub fn position_of(&self, mut offset: u32) -> u32 {
        for exon in &self.exons {
            if offset < exon.len() {
                return exon.start + offset;
            }
            offset -= exon.len();
        }
        self.span().end
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Gene {
    pub gene_id: String,
    pub name: String,
    pub contig: usize,
    pub strand: Strand,
    pub span: Span,
    pub isoforms: Range<usize>,
}

/// Genes close enough to compete for a fragment.
#[derive(Debug, Clone, PartialEq)]
pub struct Locus {
    pub contig: usize,
    /// The genes' span, widened by `FLANK`.
    pub span: Span,
    pub genes: Range<usize>,
    pub isoforms: Range<usize>,
}

/// Consecutive loci: the unit of parallel work, and of row groups.
#[derive(Debug, Clone)]
pub struct Shard {
    pub loci: Range<usize>,
    pub genes: Range<usize>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Index {
    pub id: String,
    /// A digest of the discovered isoforms, if a catalogue has been added.
    pub catalogue: Option<String>,
    pub contigs: Vec<String>,
    pub loci: Vec<Locus>,
    pub genes: Vec<Gene>,
    pub isoforms: Vec<Isoform>,
}

impl Index {
    /// Groups genes, which must be sorted by contig and start, into loci.
    pub fn new(contigs: Vec<String>, genes: Vec<Gene>, isoforms: Vec<Isoform>) -> Self {
        let mut loci: Vec<Locus> = Vec::new();
        let mut hasher = Xxh3::new();
        for (number, gene) in genes.iter().enumerate() {
            let span = gene.span.widened(FLANK);
            match loci.last_mut() {
                Some(locus) if locus.contig == gene.contig && locus.span.overlaps(span) => {
                    locus.span = locus.span.hull(span);
                    locus.genes.end = number + 1;
                    locus.isoforms.end = gene.isoforms.end;
                }
                _ => loci.push(Locus {
                    contig: gene.contig,
                    span,
                    genes: number..number + 1,
                    isoforms: gene.isoforms.clone(),
                }),
            }
            let mut bytes = format!(
                "\n{}\t{}\t{}\t{}",
                gene.gene_id,
                gene.name,
                contigs[gene.contig],
                gene.strand.symbol()
            )
            .into_bytes();
            for isoform in &isoforms[gene.isoforms.clone()] {
                bytes.push(b'\t');
                bytes.extend(isoform.transcript_id.bytes());
                bytes.extend(
                    isoform
                        .exons
                        .iter()
                        .flat_map(|exon| [exon.start, exon.end])
                        .flat_map(u32::to_le_bytes),
                );
            }
            hasher.update(&bytes);
        }
        Self {
            id: format!("{:032x}", hasher.digest128()),
            catalogue: None,
            contigs,
            loci,
            genes,
            isoforms,
        }
    }

    pub fn open(folder: &Path) -> Result<Self> {
        if !folder.join(GeneModel::file_name()).exists() {
            return Err(Error::in_file(
                folder,
                "is not a saseq index",
                "make one with `saseq index-annotation GENES.gtf -o INDEX`",
            ));
        }
        let gene_table = Table::<GeneModel>::open(folder)?;
        let mismatch = || {
            damaged(
                gene_table.path(),
                "the index's three tables do not belong together",
            )
        };

        let isoform = |row: IsoformModel| Isoform {
            transcript_id: row.transcript_id,
            gene: row.gene as usize,
            exons: Vec::new(),
            is_discovered: false,
            name: row.transcript_name,
            biotype: row.biotype,
            cds: row
                .cds_start
                .zip(row.cds_end)
                .map(|(start, end)| Span::new(start, end)),
            cds_phase: row.cds_phase.unwrap_or(0),
            reference_gene: row.reference_gene,
            crosses_origin: row.crosses_origin == Some(true),
        };
        // A group at a time, since the whole tables would double the memory that the index takes.
        let isoform_table = Table::<IsoformModel>::open(folder)?;
        let mut isoforms = Vec::with_capacity(isoform_table.row_count());
        for rows in isoform_table.read_in_groups() {
            isoforms.extend(rows?.into_iter().map(isoform));
        }
        for rows in Table::<Exon>::open(folder)?.read_in_groups() {
            for exons in rows?.chunk_by(|a, b| a.isoform == b.isoform) {
                let isoform = isoforms
                    .get_mut(exons[0].isoform as usize)
                    .ok_or_else(mismatch)?;
                isoform.exons.reserve_exact(exons.len());
                let spans = exons.iter().map(|exon| Span::new(exon.start, exon.end));
                isoform.exons.extend(spans);
            }
        }

        let (mut contigs, mut genes) = (Vec::new(), Vec::<Gene>::new());
        for row in gene_table.read_all()? {
            if contigs.last() != Some(&row.contig) {
                contigs.push(row.contig);
            }
            let first = genes.last().map_or(0, |gene| gene.isoforms.end);
            let count = isoforms[first..]
                .iter()
                .take_while(|isoform| isoform.gene == genes.len())
                .count();
            genes.push(Gene {
                gene_id: row.gene_id,
                name: row.gene_name,
                contig: contigs.len() - 1,
                strand: Strand::parse(row.strand.as_bytes()).ok_or_else(mismatch)?,
                span: Span::new(row.start, row.end),
                isoforms: first..first + count,
            });
        }
        let index = Self::new(contigs, genes, isoforms);
        if index.id == gene_table.provenance().index {
            Ok(index)
        } else {
            Err(mismatch())
        }
    }

    /// Writes the three tables. The last to be committed marks a folder as an index.
    pub fn write(&self, folder: &Path, provenance: &Provenance) -> Result<Vec<Pending>> {
        let (mut genes, mut isoforms, mut exons) = (Vec::new(), Vec::new(), Vec::new());
        for (locus, members) in (0..).zip(&self.loci) {
            for gene in &self.genes[members.genes.clone()] {
                genes.push(GeneModel {
                    gene: genes.len() as u32,
                    locus,
                    gene_id: gene.gene_id.clone(),
                    gene_name: gene.name.clone(),
                    contig: self.contigs[gene.contig].clone(),
                    strand: gene.strand.symbol().to_owned(),
                    start: gene.span.start,
                    end: gene.span.end,
                });
            }
        }
        for (isoform, model) in (0..).zip(&self.isoforms) {
            isoforms.push(IsoformModel {
                isoform,
                gene: model.gene as u32,
                transcript_id: model.transcript_id.clone(),
                transcript_name: model.name.clone(),
                biotype: model.biotype.clone(),
                cds_start: model.cds.map(|cds| cds.start),
                cds_end: model.cds.map(|cds| cds.end),
                cds_phase: model.cds.map(|_| model.cds_phase),
                reference_gene: model.reference_gene.clone(),
                crosses_origin: Some(model.crosses_origin),
            });
            exons.extend(model.exons.iter().map(|exon| Exon {
                isoform,
                start: exon.start,
                end: exon.end,
            }));
        }
        Ok(vec![
            write_table(folder, &exons, provenance)?,
            write_table(folder, &isoforms, provenance)?,
            write_table(folder, &genes, provenance)?,
        ])
    }

    /// A digest of `id` and of all that it leaves out: names, biotypes and coding parts.
    pub fn content(&self) -> String {
        let mut hasher = Xxh3::new();
        hasher.update(self.id.as_bytes());
        for isoform in self.annotated(0..self.isoforms.len()) {
            let details = (
                &isoform.name,
                &isoform.biotype,
                isoform.cds,
                isoform.cds_phase,
            );
            hasher.update(format!("{details:?}").as_bytes());
            hasher.update(
                isoform
                    .reference_gene
                    .as_deref()
                    .unwrap_or_default()
                    .as_bytes(),
            );
        }
        format!("{:032x}", hasher.digest128())
    }

    pub fn isoforms_of(&self, gene: &Gene) -> &[Isoform] {
        &self.isoforms[gene.isoforms.clone()]
    }

    /// Whether an isoform has one exon, which holds all the introns of its gene, and there are some.
    pub fn is_like_pre_mrna(&self, isoform: &Isoform) -> bool {
        let introns = || {
            self.isoforms_of(&self.genes[isoform.gene])
                .iter()
                .flat_map(Isoform::introns)
        };
        isoform.exons.len() == 1
            && introns()
                .reduce(Span::hull)
                .is_some_and(|introns| isoform.span().contains(introns))
    }

    pub fn strand_of(&self, isoform: usize) -> Strand {
        self.genes[self.isoforms[isoform].gene].strand
    }

    /// The annotated ones among some isoforms, which are those that the scans knew.
    pub fn annotated(&self, isoforms: Range<usize>) -> impl Iterator<Item = &Isoform> {
        self.isoforms[isoforms]
            .iter()
            .filter(|isoform| !isoform.is_discovered)
    }

    /// The union of the gene's exons.
    pub fn exonic(&self, gene: &Gene) -> Vec<Span> {
        span::union(
            self.isoforms_of(gene)
                .iter()
                .flat_map(|isoform| isoform.exons.iter().copied())
                .collect(),
        )
    }

    /// The gene's annotated exonic bases, cut at every exon edge.
    pub fn segments(&self, gene: &Gene) -> Vec<Span> {
        let exons = self
            .annotated(gene.isoforms.clone())
            .flat_map(|isoform| &isoform.exons);
        let mut edges: Vec<(u32, i32)> = exons
            .flat_map(|exon| [(exon.start, 1), (exon.end, -1)])
            .collect();
        edges.sort_unstable();
        let mut segments = Vec::new();
        let (mut open, mut previous) = (0, 0);
        for (position, change) in edges {
            if open > 0 && previous < position {
                segments.push(Span::new(previous, position));
            }
            open += change;
            previous = position;
        }
        segments
    }

    /// Cuts the loci into at most about 256 shards with like numbers of isoforms.
    pub fn shards(&self) -> Vec<Shard> {
        let size = (self.isoforms.len() / 256).max(100);
        let mut shards = Vec::new();
        let mut first = 0;
        for (number, locus) in self.loci.iter().enumerate() {
            let opening = &self.loci[first];
            if locus.isoforms.end - opening.isoforms.start >= size || number + 1 == self.loci.len()
            {
                shards.push(Shard {
                    loci: first..number + 1,
                    genes: opening.genes.start..locus.genes.end,
                });
                first = number + 1;
            }
        }
        shards
    }

    /// The shards in order, except that those with a locus far larger than usual come first. Started
    /// last, one of them would leave the other cores idle.
    pub fn slowest_shards_first(&self) -> Vec<Shard> {
        /// A locus with this many isoforms may take seconds.
        const LARGE: usize = 500;
        let mut shards = self.shards();
        shards.sort_by_key(|shard| {
            let loci = self.loci[shard.loci.clone()].iter();
            Reverse(loci.map(|locus| locus.isoforms.len() / LARGE).max())
        });
        shards
    }

    /// For each isoform, its row in `transcripts`: ids in order of first appearance.
    pub fn transcript_rows(&self) -> Vec<usize> {
        number_by_first_appearance(
            self.isoforms
                .iter()
                .map(|isoform| isoform.transcript_id.as_str()),
        )
    }

    /// For each gene model, its row in `genes`.
    pub fn gene_rows(&self) -> Vec<usize> {
        number_by_first_appearance(self.genes.iter().map(|gene| gene.gene_id.as_str()))
    }
}

/// Numbered things, gathered by the group that each is in.
pub struct Groups<'a> {
    group_of: &'a [usize],
    /// Group after group.
    members: Vec<usize>,
}

impl<'a> Groups<'a> {
    /// `group_of` has each member's group. The groups are numbered from 0, with none left out.
    pub fn new(group_of: &'a [usize]) -> Self {
        let mut members: Vec<usize> = (0..group_of.len()).collect();
        members.sort_by_key(|&member| group_of[member]);
        Self { group_of, members }
    }

    /// The members of each group in turn.
    pub fn iter(&self) -> impl Iterator<Item = &[usize]> {
        self.members
            .chunk_by(|&a, &b| self.group_of[a] == self.group_of[b])
    }
}

/// For each id, how many different ones came before its first appearance.
pub fn number_by_first_appearance<'a>(ids: impl ExactSizeIterator<Item = &'a str>) -> Vec<usize> {
    let mut rows = FxHashMap::with_capacity_and_hasher(ids.len(), FxBuildHasher);
    ids.map(|id| {
        let next = rows.len();
        *rows.entry(id).or_insert(next)
    })
    .collect()
}
