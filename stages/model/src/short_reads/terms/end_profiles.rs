//! `end-profiles`: the rate of fragments by their distance from a transcript's two ends.
//!
//! The **near** profile u is for a fragment's end and the transcript's end on the same side. It
//! takes in pile-ups, wrongly annotated ends, and kits that favour or shun the ends.
//!
//! The **far** profile is for a fragment's end and the transcript's other end. With pairs it
//! follows from u and the lengths. Single reads show no length, so there it has a free form.

mod far_slopes;
mod shape;
mod table;

use std::sync::OnceLock;

use saseq_genes::{
    side::{End, PerEnd, Side},
    span::Strand,
};
use saseq_schemas::{grid::EXON_STEP, tables};

pub use self::shape::{FINE_EDGES, FINE_REACH};
use self::{far_slopes::FarSlopes, shape::COEFFICIENTS, table::Table};
use super::curve::{Curve, Group, number_row, step_row};
use crate::locus::{
    data::{
        protocol::Protocol,
        source::{Edge, Placed, Source, Stretch},
    },
    settings::{Settings, Term},
};

/// u outside a transcript, in a sample too small to tell.
const OUTSIDE_PRIOR: f64 = 0.02;
/// u outside a transcript with the term switched off. At 0, one base of overhang would rule an
/// isoform out.
const OUTSIDE_FLOOR: f64 = 1e-4;
/// A smaller slope in a far end's coefficient is not worth its time in the regression.
const LEAST_FAR_SLOPE: f64 = 0.01;

/// How one end of a transcript shapes the rate of fragments.
struct EndTables {
    near: Table,
    /// By the distance of the fragment's other end.
    far: Table,
}

pub struct EndProfiles {
    /// One `shape` for each of `profiles`.
    coefficients: Vec<f64>,
    /// The profiles that this library can show.
    profiles: Vec<Profile>,
    outside: f64,
    profiled: PerEnd<EndTables>,
    sharp: EndTables,
    /// Only learning needs these, so they are made when first asked for.
    far_slopes: OnceLock<PerEnd<FarSlopes>>,
    /// How many bases, on average, the library's ends lie from the annotated ones.
    pub resolution: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Profile {
    Near(End),
    Far(End),
}

impl EndProfiles {
    pub fn new(settings: &Settings, protocol: &Protocol) -> Self {
        let mut profiles = Vec::new();
        // Stranded single reads all hold the same end of their fragments.
        let is_shown =
            |&end: &End| settings.uses(Term::EndProfiles) && protocol.known_ends[end] > 0.01;
        for end in End::BOTH.into_iter().filter(is_shown) {
            profiles.push(Profile::Near(end));
            if !protocol.has_pairs {
                profiles.push(Profile::Far(end.other()));
            }
        }
        let sharp = || EndTables::sharp(protocol);
        let mut own = Self {
            coefficients: Vec::new(),
            outside: if settings.uses(Term::EndProfiles) {
                OUTSIDE_PRIOR
            } else {
                OUTSIDE_FLOOR
            },
            profiled: PerEnd::from_fn(|_| sharp()),
            sharp: sharp(),
            far_slopes: OnceLock::new(),
            resolution: 0.0,
            profiles,
        };
        own.set(&vec![0.0; own.profiles.len() * COEFFICIENTS], protocol);
        own
    }

    /// The number of the profile's first coefficient.
    fn first_of(&self, profile: Profile) -> Option<usize> {
        self.profiles
            .iter()
            .position(|&listed| listed == profile)
            .map(|slot| slot * COEFFICIENTS)
    }

    /// The factor by which a profile departs from the plain model at one distance.
    fn departure(&self, profile: Profile, distance: i32) -> f64 {
        let Some(first) = self.first_of(profile) else {
            return 1.0;
        };
        shape::value(&self.coefficients[first..first + COEFFICIENTS], distance).exp()
    }

    fn plain(&self, distance: i32) -> f64 {
        if distance < 0 { self.outside } else { 1.0 }
    }

    fn u(&self, end: End, distance: i32) -> f64 {
        self.plain(distance) * self.departure(Profile::Near(end), distance)
    }

    fn tables_of(&self, end: End, protocol: &Protocol) -> EndTables {
        let near = Table::new(|distance| self.u(end, distance));
        if protocol.has_pairs {
            return EndTables {
                far: near.averaged_over(&protocol.lengths),
                near,
            };
        }
        let plain = Table::new(|distance| self.plain(distance)).averaged_over(&protocol.lengths);
        let to_tip = |distance: i32| distance + 1 - protocol.read_length();
        let far = Table::new(|distance| {
            plain.value(distance) * self.departure(Profile::Far(end), to_tip(distance))
        });
        EndTables { near, far }
    }

    #[inline]
    fn tables(&self, source: &Source, side: Side) -> &EndTables {
        match source.edges[side] {
            Edge::Profiled => &self.profiled[source.end_on(side)],
            Edge::Sharp => &self.sharp,
        }
    }

    /// As `Curve::features`, for the profile at the other end of the stretch's pairs.
    fn far_features(
        &self,
        stretch: &Stretch,
        protocol: &Protocol,
        add: &mut dyn FnMut(usize, f64),
    ) {
        let end = stretch.source.end_on(stretch.side.other());
        let Some(first) = self.first_of(Profile::Near(end)) else {
            return;
        };
        let slopes = self.far_slopes.get_or_init(|| {
            PerEnd::from_fn(|end| {
                FarSlopes::new(|distance| self.u(end, distance), &protocol.lengths)
            })
        });
        let length = stretch.source.length;
        let (from, to) = (length - stretch.to, length - stretch.from);
        let factor = self.profiled[end].far.sum(from, to);
        for (coefficient, slope) in slopes[end].sum(from, to).into_iter().enumerate() {
            if slope > LEAST_FAR_SLOPE * factor {
                add(first + coefficient, slope / factor);
            }
        }
    }

    /// The `resolution` of the profiles as they now are.
    fn measure_resolution(&self) -> f64 {
        let misplaced = |end: End| -> f64 {
            let beyond: f64 = (FINE_EDGES[0]..0)
                .map(|distance| self.u(end, distance))
                .sum();
            let short: f64 = (0..60)
                .map(|distance| (1.0 - self.u(end, distance)).max(0.0))
                .sum();
            beyond + short
        };
        let is_learned = |&end: &End| self.first_of(Profile::Near(end)).is_some();
        End::BOTH
            .into_iter()
            .filter(is_learned)
            .map(misplaced)
            .fold(0.0, f64::max)
    }
}

impl EndTables {
    fn sharp(protocol: &Protocol) -> Self {
        let near = Table::new(|distance| if distance < 0 { 0.0 } else { 1.0 });
        Self {
            far: near.averaged_over(&protocol.lengths),
            near,
        }
    }
}

/// How far inside the source a single read starts, from the source's end on the read's own `side`.
///
/// The scan rounds positions finely near the ends of transcripts, but only on the same side. So
/// near the far end, the read's other tip says more than its start does.
#[inline]
pub fn start_of_single_read(fragment: &Placed, side: Side, protocol: &Protocol) -> i32 {
    let rounded = fragment.inside[side];
    let tip = fragment.inside[side.other()];
    if rounded < FINE_REACH || tip >= FINE_REACH {
        return rounded;
    }
    let rounding = EXON_STEP as i32 / 2;
    let from_tip = fragment.source.length - tip - protocol.read_length();
    from_tip
        .clamp(rounded - rounding, rounded + rounding)
        .max(FINE_REACH)
}

impl Curve for EndProfiles {
    fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    fn set(&mut self, coefficients: &[f64], protocol: &Protocol) {
        self.coefficients = coefficients.to_vec();
        self.profiled = PerEnd::from_fn(|end| self.tables_of(end, protocol));
        self.sharp = EndTables::sharp(protocol);
        self.far_slopes.take();
        self.resolution = self.measure_resolution();
    }

    fn groups(&self) -> Vec<Group> {
        (0..self.profiles.len())
            .flat_map(|slot| shape::groups(slot * COEFFICIENTS))
            .collect()
    }

    fn features(&self, stretch: &Stretch, protocol: &Protocol, add: &mut dyn FnMut(usize, f64)) {
        let end = stretch.source.end_on(stretch.side);
        let tip = stretch.source.length - stretch.middle() - protocol.read_length();
        for (profile, distance) in [
            (Profile::Near(end), stretch.middle()),
            (Profile::Far(end.other()), tip),
        ] {
            if let Some(first) = self.first_of(profile) {
                shape::weights(distance, |coefficient, weight| {
                    add(first + coefficient, weight)
                });
            }
        }
        if protocol.has_pairs {
            self.far_features(stretch, protocol, add);
        }
    }

    #[inline(always)]
    fn log_factor(&self, fragment: &Placed, protocol: &Protocol) -> f32 {
        let source = fragment.source;
        let near = |side: Side| self.tables(source, side).near.log(fragment.inside[side]);
        let Some(side) = fragment.single_read else {
            return near(Side::Left) + near(Side::Right);
        };
        let to_far_end = source.length - 1 - start_of_single_read(fragment, side, protocol);
        near(side) + self.tables(source, side.other()).far.log(to_far_end)
    }

    #[inline(always)]
    fn mean_factor(&self, stretch: &Stretch, protocol: &Protocol) -> f64 {
        let &Stretch {
            source,
            side,
            from,
            to,
        } = stretch;
        let share_of_counts = match source.strand {
            Strand::Unknown => 0.5,
            _ => protocol.known_ends[source.end_on(side)],
        };
        let near = self.tables(source, side).near.sum(from, to);
        let far = self
            .tables(source, side.other())
            .far
            .sum(source.length - to, source.length - from);
        share_of_counts * near * far.max(0.0) / stretch.bases().powi(2)
    }

    fn rows(&self, protocol: &Protocol) -> Vec<tables::Term> {
        let mut rows = Vec::new();
        let mut add_curve = |name: &str, table: &Table, shift: i32| {
            for edges in shape::reported_edges().windows(2) {
                let (from, to) = (edges[0] + shift, edges[1] + shift);
                rows.push(step_row(
                    name,
                    from,
                    to,
                    table.sum(from, to) / f64::from(to - from),
                ));
            }
        };
        add_curve("five_prime_end", &self.profiled.five_prime.near, 0);
        add_curve("three_prime_end", &self.profiled.three_prime.near, 0);
        for (name, end) in [
            ("far_five_prime_end", End::FivePrime),
            ("far_three_prime_end", End::ThreePrime),
        ] {
            if self.first_of(Profile::Far(end)).is_some() {
                add_curve(name, &self.profiled[end].far, protocol.read_length() - 1);
            }
        }
        rows.push(number_row(
            "five_prime_ends_known",
            protocol.known_ends.five_prime,
        ));
        rows
    }
}

#[cfg(test)]
mod tests {
    use crate::short_reads::test_support::{Tiny, assert_near};

    #[test]
    fn a_pile_up_at_one_end_is_learned() {
        let rate = |_, start: u32| if start < 20 { 5.0 } else { 1.0 };
        let learned = Tiny::new(12, &[3000]).with_fragments(3000, rate).learned();
        assert_near(learned("five_prime_end", 10), 5.0, 0.7);
        assert_near(learned("five_prime_end", 80), 1.0, 0.15);
        assert_near(learned("three_prime_end", 10), 1.0, 0.25);
        assert!(learned("five_prime_end", -30) < 0.01);
    }

    #[test]
    fn single_reads_show_a_u_shape_and_no_three_prime_bias() {
        let fading = |distance: u32| (-f64::from(distance) / 200.0).exp();
        let rate = |_, start: u32| 1.0 + fading(start) + fading(2800 - start);
        let learned = Tiny::new(12, &[3000])
            .with_single_reads()
            .with_fragments(3000, rate)
            .learned();
        assert_near(learned("five_prime_end", 50), 1.8, 0.2);
        assert_near(learned("far_three_prime_end", 350), 1.4, 0.2);
        assert!(learned("far_three_prime_end", 100) < 0.05);
        assert_near(learned("three_prime_bias", 0), 0.0, 0.03);
    }
}
