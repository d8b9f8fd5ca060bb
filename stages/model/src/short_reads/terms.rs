//! The list of the model's terms. Each has a module that holds all of it.

pub mod curve;
pub mod end_profiles;
pub mod fragment_lengths;
pub mod gc_bias;
pub mod genomic_dna;
pub mod local_factors;
pub mod moved_ends;
pub mod read_through;
pub mod readmission;
pub mod splice_sites;
pub mod strand_leak;
pub mod three_prime_bias;
pub mod unannotated_isoforms;

use nalgebra::DVector;

use self::curve::{Contrast, Curve, Group};
use crate::locus::{
    data::{
        protocol::Protocol,
        source::{Placed, Stretch},
    },
    settings::{Settings, Term},
};

/// Declares `Curves`, with a field for each curve, and the methods that must name every field.
/// They are spelled out rather than dynamic because the fit calls them for every fragment.
macro_rules! curves {
    ($($field:ident: $module:ident::$curve:ident,)+) => {
        /// The sample-wide factors of the rate that `regression` learns.
        pub struct Curves {
            $(pub $field: $module::$curve,)+
        }

        const CURVE_TERMS: &[Term] = &[$(Term::$curve),+];

        impl Curves {
            /// The plain model.
            pub fn new(settings: &Settings, protocol: &Protocol) -> Self {
                Self { $($field: $module::$curve::new(settings, protocol),)+ }
            }

            pub fn all(&self) -> [&dyn Curve; CURVE_TERMS.len()] {
                [$(&self.$field),+]
            }

            fn all_mut(&mut self) -> [&mut dyn Curve; CURVE_TERMS.len()] {
                [$(&mut self.$field),+]
            }

            #[inline(always)]
            pub fn log_factor(&self, fragment: &Placed, protocol: &Protocol) -> f32 {
                0.0 $(+ self.$field.log_factor(fragment, protocol))+
            }

            #[inline(always)]
            pub fn mean_factor(&self, stretch: &Stretch, protocol: &Protocol) -> f64 {
                1.0 $(* self.$field.mean_factor(stretch, protocol))+
            }
        }
    };
}

// A new factor of the rate goes here.
curves! {
    bias: three_prime_bias::ThreePrimeBias,
    ends: end_profiles::EndProfiles,
    gc: gc_bias::GcBias,
}

/// All curves as one, whose coefficients are theirs in the order of the list.
impl Curves {
    /// Each curve, with the number of its first coefficient.
    fn numbered(&self) -> impl Iterator<Item = (usize, &dyn Curve)> {
        let mut next = 0;
        self.all().into_iter().map(move |curve| {
            let first = next;
            next += curve.coefficients().len();
            (first, curve)
        })
    }

    /// The number of a term's first coefficient, if it has any.
    pub fn first_of(&self, term: Term) -> Option<usize> {
        let slot = CURVE_TERMS.iter().position(|&listed| listed == term)?;
        let (first, curve) = self.numbered().nth(slot)?;
        (!curve.coefficients().is_empty()).then_some(first)
    }

    pub fn coefficients(&self) -> DVector<f64> {
        DVector::from_vec(self.all().map(Curve::coefficients).concat())
    }

    pub fn set(&mut self, coefficients: &DVector<f64>, protocol: &Protocol) {
        let mut rest = coefficients.as_slice();
        for curve in self.all_mut() {
            let (own, later) = rest.split_at(curve.coefficients().len());
            curve.set(own, protocol);
            rest = later;
        }
    }

    pub fn groups(&self) -> Vec<Group> {
        let mut groups = Vec::new();
        for (first, curve) in self.numbered() {
            let renumbered = |contrast: &Contrast| Contrast {
                coefficient: first + contrast.coefficient,
                minus: contrast.minus.map(|other| first + other),
            };
            for group in curve.groups() {
                groups.push(Group {
                    contrasts: group.contrasts.iter().map(renumbered).collect(),
                    ..group
                });
            }
        }
        groups
    }

    pub fn features(
        &self,
        stretch: &Stretch,
        protocol: &Protocol,
        mut add: impl FnMut(usize, f64),
    ) {
        for (first, curve) in self.numbered() {
            curve.features(stretch, protocol, &mut |own, value| add(first + own, value));
        }
    }
}
