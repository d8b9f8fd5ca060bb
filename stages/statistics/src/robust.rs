//! Middles that a minority of the values cannot move.

/// Steps of the search for a mode.
const MODE_STEPS: usize = 20;

/// 0 for no values.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    match values.len() {
        0 => 0.0,
        count => {
            *values
                .select_nth_unstable_by((count - 1) / 2, f64::total_cmp)
                .1
        }
    }
}

/// Where the values lie thickest. Unlike the median, it stays there when a third of them move one way.
pub fn mode(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f64::total_cmp);
    let ends = |half: &[f64]| (half[0], half[half.len() - 1]);
    let halves = values.windows(values.len() / 2 + 1).map(ends);
    let Some((low, high)) = halves.min_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))) else {
        return 0.0;
    };
    let (mut mode, width) = (low.midpoint(high), (high - low) / 2.0);
    for _ in (0..MODE_STEPS).filter(|_| width > 0.0) {
        let weight = |value: &f64| (-((value - mode) / width).powi(2) / 2.0).exp();
        mode = values
            .iter()
            .map(|value| weight(value) * value)
            .sum::<f64>()
            / values.iter().map(weight).sum::<f64>();
    }
    mode
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::tests::studies::{Rng, log_normal};

    #[test]
    fn the_mode_stays_when_a_third_of_the_values_rise() {
        let rng = &mut Rng::seed_from_u64(1);
        let values = Vec::from_iter(
            (0..3000).map(|slot| log_normal(0.2, rng).ln() + f64::from(slot % 3 == 0)),
        );
        assert!(mode(values.iter().copied()).abs() < 0.03 && median(values.into_iter()) > 0.1);
        assert_eq!([mode([].into_iter()), mode([2.0].into_iter())], [0.0, 2.0]);
    }
}
