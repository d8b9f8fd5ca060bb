//! Counts a locus's long reads. Depth and footprints are of the reads as they were aligned.

use saseq_runtime::varint::Cursor;
use saseq_schemas::grid::WEIGHT_UNIT;

use super::{LocusTally, Outbox};
use crate::{fragment::Placement, links::LinkedPlace, runs::Run, tally::snapping::Snapping};

impl LocusTally<'_> {
    pub(super) fn add_long_reads(&mut self, runs: &[Run], outbox: &mut Outbox) {
        let snapping = Snapping::new(self.spools.index, self.locus);
        let origin = self.spools.locus_spans[self.locus].start;
        let (mut blocks, mut snapped) = (Vec::new(), Vec::new());
        for run in runs {
            let mut cursor = Cursor::new(run.placements);
            while !cursor.is_done() {
                let is_pooled = self.spools.is_pooled;
                let file = if is_pooled { cursor.get() } else { 0 };
                let (place, share) = Placement::unpack(&mut cursor, origin, &mut blocks);
                let (is_unique, weight) =
                    (share.places == 1, WEIGHT_UNIT / u64::from(share.places));
                if let Some(depths) = &mut self.depths {
                    depths.add_aligned(&place, is_unique, weight);
                }
                if share.depth_only {
                    continue;
                }
                snapping.snap(place.left, &mut snapped);
                let forgiven = Placement {
                    file,
                    left: &snapped,
                    ..place
                };
                let kind = self.classes.add(&forgiven, weight);
                if is_unique {
                    self.add_origin(&forgiven, kind);
                }
                match &mut self.footprints {
                    Some(footprints) if is_unique => footprints.add_unique_long_read(&place),
                    Some(footprints) => {
                        let member = LinkedPlace::unpack(&mut cursor);
                        footprints.send_long_read(&place, member, &mut outbox.members);
                    }
                    None => {}
                }
            }
        }
    }
}
