//! `shrinkage`: a source stays only if the fit would be clearly worse without it.

use crate::adaptive::{fitted::Fitted, settings::Term, source::Origin, sparse::Zone};

pub const TERM: Term = Term { name: "shrinkage" };

/// The log-likelihood that an annotated isoform must add.
const MIN_GAIN: f64 = 1.25;
/// With this share of naked inner bins, an isoform must add twice that, as must a moved end.
const NAKED_SHARE: f64 = 0.1;

#[derive(Clone, Copy, Default)]
struct Exposure {
    covered: f64,
    naked: f64,
}

/// The log-likelihood that each source must add.
pub fn required_gains(fitted: &Fitted) -> Vec<f64> {
    let mut exposures = vec![Exposure::default(); fitted.sources.len()];
    for (entries, &observed) in fitted.ends.exposures.rows().zip(&fitted.ends.observed) {
        for entry in entries {
            let exposure = &mut exposures[entry.source as usize];
            if observed == 0.0 && entry.zone == Zone::Inner {
                exposure.naked += f64::from(entry.weight);
            } else {
                exposure.covered += f64::from(entry.weight);
            }
        }
    }
    let mut gains = Vec::new();
    for (source, Exposure { covered, naked }) in fitted.sources.iter().zip(exposures) {
        gains.push(match source.origin {
            Origin::PreMrna | Origin::Dna => 0.0,
            Origin::Isoform(_) if source.is_moved() => 2.0 * MIN_GAIN,
            _ if naked > NAKED_SHARE * (covered + naked) => 2.0 * MIN_GAIN,
            _ => MIN_GAIN,
        });
    }
    gains
}
