//! A sample's learned model in a form that can be saved, so that the joint fit need not learn it
//! again.

use nalgebra::DVector;
use saseq_genes::side::End;
use serde::{Deserialize, Serialize};

use super::model::Model;
use crate::{
    locus::{
        data::protocol::Protocol,
        settings::{Settings, Term},
    },
    short_reads::terms::{
        Curves, fragment_lengths::Lengths, local_factors::Parts, strand_leak::Leak,
    },
};

#[derive(Serialize, Deserialize)]
pub struct Learned {
    /// The names of the terms that are switched off.
    without: Vec<Term>,
    #[serde(rename = "kit")]
    protocol: Protocol,
    knows_lengths: bool,
    /// The coefficients of all curves.
    coefficients: Vec<f64>,
    bias_variance: f64,
    bias_anchor: End,
    variances: Parts,
    leak: f64,
    dna: f64,
}

impl Learned {
    pub(crate) fn of(model: &Model) -> Self {
        Self {
            without: model.settings.without.clone(),
            protocol: model.protocol.clone(),
            knows_lengths: model.lengths.is_known(),
            coefficients: model.curves.coefficients().iter().copied().collect(),
            bias_variance: model.curves.bias.variance,
            bias_anchor: model.curves.bias.anchor,
            variances: model.variances,
            leak: model.leak.ratio,
            dna: model.dna,
        }
    }

    /// Whether its curves are this release's. Those of another may have other coefficients.
    pub fn is_usable(&self) -> bool {
        Curves::new(&Settings::without(&self.without), &self.protocol)
            .coefficients()
            .len()
            == self.coefficients.len()
    }

    /// It must be usable.
    pub(crate) fn into_model(self) -> Model {
        let settings = Settings::without(&self.without);
        let mut curves = Curves::new(&settings, &self.protocol);
        curves.set(&DVector::from_vec(self.coefficients), &self.protocol);
        curves.bias.variance = self.bias_variance;
        curves.bias.anchor = self.bias_anchor;
        Model {
            lengths: Lengths::of_protocol(&self.protocol, self.knows_lengths, &settings),
            settings,
            protocol: self.protocol,
            curves,
            variances: self.variances,
            leak: Leak::new(self.leak),
            dna: self.dna,
        }
    }
}
