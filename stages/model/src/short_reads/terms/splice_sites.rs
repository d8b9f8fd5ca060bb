//! `splice-sites`: where sources part at a splice site, its fragments are shared among the
//! junctions as the abundances say.
//!
//! The classes hold that evidence too, but in a rough library they lose most of it. One end of such
//! a fragment lies in bins that only its own isoforms have, whose local factors absorb it, and the
//! rest is discounted as if it were coverage. Yet the reads across one site share most of their
//! bias. This term gives back what was lost.
//!
//! It acts only once missing isoforms have been searched for. Until then it could meet a site's
//! reads with the wrong isoform, and so hide a disagreement that the user should be told of.

use super::local_factors::Parts;
use crate::locus::data::{
    counts::{SiteCounts, Way},
    protocol::Protocol,
};

/// Two junctions of a site share all but this part of the variance over one read.
const UNSHARED: f64 = 0.2;
/// Deep sites of spike-ins stray further than that, so their variance also has up to this many
/// times that of whole bins, and half of it at `DEEP` fragments.
const WHEN_DEEP: f64 = 4.0;
const DEEP: f64 = 800.0;
/// The information in each fragment of a site at which all go one way.
const MIN_INFORMATION: f64 = 0.05;

/// Sets the weighted counts. `overdispersion` is that by which the locus's bins are stiffened.
pub fn weigh(sites: &mut SiteCounts, overdispersion: f64, variances: Parts, protocol: &Protocol) {
    sites.ways.counts.clear();
    sites.totals.counts.clear();
    for ways in sites.junctions.chunk_by(|a, b| a.site == b.site) {
        let weight = weight(ways, overdispersion, variances, protocol.read_length());
        sites
            .ways
            .counts
            .extend(ways.iter().map(|way| weight * way.fragments));
        sites
            .totals
            .counts
            .push(ways.iter().map(|way| weight * way.fragments).sum());
    }
}

/// What a fragment of one site deserves, less what it already has in its class.
fn weight(ways: &[Way], overdispersion: f64, variances: Parts, read_length: i32) -> f64 {
    let fragments: f64 = ways.iter().map(|way| way.fragments).sum();
    let squares: f64 = ways.iter().map(|way| way.fragments.powi(2)).sum();
    // With two ways this is n·p·(1 − p), the information in their log odds.
    let split = (fragments - squares / fragments.max(f64::MIN_POSITIVE)) / 2.0;
    let information = split + MIN_INFORMATION * fragments;
    let variance = UNSHARED * variances.per_base / f64::from(read_length)
        + WHEN_DEEP * variances.everywhere * fragments / (fragments + DEEP);
    let deserved = overdispersion / (1.0 + information * variance);

    // Local factors absorb one of a fragment's two ends, the more so the deeper the site.
    let roughness = fragments * variances.over(read_length);
    let in_classes = 1.0 - roughness / (1.0 + roughness) / 2.0;
    (deserved - in_classes).max(0.0)
}
