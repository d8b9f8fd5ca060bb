//! How well each gene's annotated isoforms explain its reads.

use crate::{
    locus::{
        data::{sparse, sparse::Zone},
        estimates::Estimates,
    },
    short_reads::fit::LocusFit,
};

/// Sums over a gene's bins, each weighted by the gene's share of the bin.
#[derive(Clone, Copy, Default)]
struct Misfit {
    /// |observed − expected|, beyond two standard deviations of counting noise.
    excess: f64,
    /// observed + expected
    mass: f64,
    /// (observed − expected)²
    squared: f64,
    /// observed²
    signal: f64,
}

/// Fills in each gene's residual, fit score and convergence. `assigned` has its isoforms'
/// fragments.
pub fn add(fit: &LocusFit, assigned: &[f64], estimates: &mut Estimates) {
    for ((gene, misfit), &assigned) in estimates.genes.iter_mut().zip(misfits(fit)).zip(assigned) {
        gene.unconverged = !fit.converged && assigned > 0.0;
        if assigned > 0.0 && misfit.signal > 0.0 {
            gene.residual = (misfit.squared / misfit.signal).sqrt();
            let evenness = 1.0 - misfit.excess / misfit.mass;
            gene.fit_score = evenness * assigned / (assigned + gene.unexplained);
        }
    }
}

fn misfits(fit: &LocusFit) -> Vec<Misfit> {
    let fitted = &fit.fitted;
    let mut misfits = vec![Misfit::default(); fitted.bias.len()];
    for (entries, &observed) in fitted.ends.exposures.rows().zip(&fitted.ends.observed) {
        let expected = sparse::rate(entries, &fitted.x);
        if expected == 0.0 {
            continue;
        }
        let noise = (fit.model.protocol.count_weight() * (expected + 1.0)).sqrt();
        let excess = ((observed - expected).abs() - 2.0 * noise).max(0.0);
        for (gene, entries) in fitted.by_gene(entries) {
            let mature = entries.iter().filter(|entry| entry.zone != Zone::PreMrna);
            let share = mature.map(|entry| entry.rate(&fitted.x)).sum::<f64>() / expected;
            let misfit = &mut misfits[gene];
            misfit.excess += share * excess;
            misfit.mass += share * (observed + expected);
            misfit.squared += share * (share * (observed - expected).powi(2));
            misfit.signal += share * (share * observed * observed);
        }
    }
    // The bins of an operon stand under its first gene. Members with none of their own take those.
    for source in &fitted.sources {
        for credit in &source.credits {
            let gene = fitted.evidence.index.isoforms[credit.isoform].gene
                - fitted.evidence.locus.genes.start;
            if misfits[gene].mass < 1.0 && misfits[gene].mass < misfits[source.gene].mass {
                misfits[gene] = misfits[source.gene];
            }
        }
    }
    misfits
}
