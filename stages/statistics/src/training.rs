//! The responses of some genes, held in memory for all that is learned across genes.

use nalgebra::{DMatrix, DVector};

use crate::{
    design::Design,
    levels::{Level, fragments_for_fit},
    response::Response,
    share_test::pairs,
    units::{FittedGene, Observed},
    variation::Variation,
};

/// A gene gives at most this many responses, each with at least this much of its weight.
const MAX_OF_A_GENE: usize = 3;
const LEAST_WEIGHT: f64 = 0.05;
/// More responses than this would take time, and change little. So would more values in all.
const MAX_RESPONSES: usize = 5000;
const MAX_VALUES: usize = 1_000_000;
/// A shallower gene says little of how samples resemble each other.
const MIN_DEPTH_OF_ANGLES: f64 = 20.0;

pub(crate) struct WeightedResponse {
    pub response: Response,
    /// One for each sample. It is 0 for those that the gene is not tested in.
    pub fragments: DVector<f64>,
    /// What it counts for. One gene's weights sum to about 1.
    pub weight: f64,
}

/// What one gene, or one of its events, has to teach.
pub struct TrainingGene {
    /// The gene's number, which all its events share.
    gene: usize,
    responses: Vec<WeightedResponse>,
    /// Its weightiest response as `Response::angles` gives it, if it is deep enough.
    angles: Option<DVector<f64>>,
    prominence: f64,
}

impl TrainingGene {
    /// `None` if it cannot be tested. `gene` is any number that tells its gene from the others.
    pub fn new(gene: usize, observed: &Observed, design: &Design) -> Option<Self> {
        let fitted = FittedGene::new(observed, design, &Variation::USUAL).ok()?;
        let usual = Variation::USUAL.of_usual_sample(fitted.depth);
        let noise = &fitted.technical * usual.technical + &fitted.biological * usual.biological;
        let mut pairs = pairs::of_gene(&fitted, &noise);
        pairs.retain(|pair| pair.weight >= LEAST_WEIGHT);
        let weighted = |pair: &pairs::Pair| WeightedResponse {
            response: fitted.response(&pair.direction),
            fragments: fitted.fragments.clone(),
            weight: pair.weight / fitted.dispersion,
        };
        let responses = Vec::from_iter(pairs.iter().take(MAX_OF_A_GENE).map(weighted));
        let angles = responses.first()?.response.angles(&fitted.fit);
        Some(Self {
            gene,
            responses,
            angles: (fitted.depth >= MIN_DEPTH_OF_ANGLES).then_some(angles),
            prominence: fitted.prominence(),
        })
    }

    /// `mean_count` and `depths` are as for `LevelFit::new`.
    pub fn of_level(gene: usize, level: &Level, mean_count: f64, depths: &DVector<f64>) -> Self {
        Self {
            gene,
            responses: vec![WeightedResponse {
                response: level.response(mean_count),
                fragments: fragments_for_fit(mean_count, depths),
                weight: 1.0,
            }],
            angles: (mean_count >= MIN_DEPTH_OF_ANGLES).then(|| level.logs.clone()),
            prominence: 1.0,
        }
    }
}

pub struct TrainingSet {
    pub(crate) responses: Vec<WeightedResponse>,
    /// A row for each sample, and a column for each gene: the angles of one of its responses.
    pub(crate) angles: DMatrix<f64>,
}

impl TrainingSet {
    /// The events of a gene must lie together. Of too many `genes`, some are taken at even spaces.
    pub fn new(genes: Vec<TrainingGene>, samples: usize) -> Self {
        let most = MAX_RESPONSES.min(MAX_VALUES / samples.max(1)).max(1);
        let spacing = |count: usize| count.div_ceil(most).max(1);
        let of_gene = |events: &[TrainingGene]| {
            let deep = events.iter().filter(|event| event.angles.is_some());
            let best = deep.max_by(|a, b| a.prominence.total_cmp(&b.prominence));
            best?.angles.clone()
        };
        let columns = Vec::from_iter(genes.chunk_by(|a, b| a.gene == b.gene).filter_map(of_gene));
        let columns = Vec::from_iter(columns.iter().step_by(spacing(columns.len())));
        let step = spacing(genes.iter().map(|gene| gene.responses.len()).sum());
        Self {
            angles: DMatrix::from_fn(samples, columns.len(), |sample, gene| columns[gene][sample]),
            responses: genes
                .into_iter()
                .step_by(step)
                .flat_map(|gene| gene.responses)
                .collect(),
        }
    }
}
