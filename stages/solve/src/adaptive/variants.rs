use super::locus_fit::LocusFit;
use saseq_schemas::tables::Junction;
pub fn refine<'a>(fit: LocusFit<'a>, _junctions: &[Junction]) -> LocusFit<'a> {
    fit
}
