//! Sorted positions in which a search takes a step or two. A fragment needs about a dozen.

/// Slots of the table for each position. Exons cluster, so most slots are empty.
const SLOTS_PER_POSITION: usize = 2;
/// This many positions are compared at once, which is quicker than any branch.
const LANES: usize = 8;

pub struct Ranks {
    /// Ends with `LANES` times `u32::MAX`.
    positions: Vec<u32>,
    /// For each stretch of 2^`shift` bases from the first position, how many lie before it.
    table: Vec<u32>,
    shift: u32,
}

impl Ranks {
    /// `positions` must be sorted.
    pub fn new(mut positions: Vec<u32>) -> Self {
        let (first, last) = (
            positions.first().copied().unwrap_or(0),
            positions.last().copied().unwrap_or(0),
        );
        let shift = ((last - first) as usize / (SLOTS_PER_POSITION * positions.len() + 1))
            .next_power_of_two()
            .ilog2();
        let mut table = vec![0; ((last - first) >> shift) as usize + 2];
        for position in &positions {
            table[((position - first) >> shift) as usize + 1] += 1;
        }
        for slot in 1..table.len() {
            table[slot] += table[slot - 1];
        }
        positions.extend([u32::MAX; LANES]);
        Self {
            positions,
            table,
            shift,
        }
    }

    /// How many positions are below `limit`.
    #[inline(always)]
    pub fn below(&self, limit: u32) -> usize {
        let slot = ((limit.saturating_sub(self.positions[0]) >> self.shift) as usize)
            .min(self.table.len() - 2);
        let from = self.table[slot] as usize;
        let next = &self.positions[from..][..LANES];
        let count: u32 = next
            .iter()
            .map(|&position| u32::from(position < limit))
            .sum();
        if count < LANES as u32 {
            return from + count as usize;
        }
        let to = self.table[slot + 1] as usize;
        from + self.positions[from..to].partition_point(|&position| position < limit)
    }

    /// The position of this rank, or `u32::MAX` just past the last.
    #[inline]
    pub fn at(&self, rank: usize) -> u32 {
        self.positions[rank]
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn ranks_match_counting() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(8);
        for count in 0..200 {
            let mut positions: Vec<u32> = (0..count / 4)
                .map(|_| 10 + rng.random_range(0..1 + 5 * count))
                .collect();
            positions.sort_unstable();
            let ranks = Ranks::new(positions.clone());
            for limit in (0..1100).chain([u32::MAX]) {
                assert_eq!(
                    ranks.below(limit),
                    positions
                        .iter()
                        .filter(|&&position| position < limit)
                        .count()
                );
            }
        }
    }
}
