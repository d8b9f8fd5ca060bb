//! Numbers and names as the readers of these tables need them.

/// Adds a cell of values joined by commas, and the tab after it.
pub fn add_list<T>(text: &mut String, values: impl Iterator<Item = T>, add: fn(&mut String, T)) {
    for (number, value) in values.enumerate() {
        if number > 0 {
            text.push(',');
        }
        add(text, value);
    }
    text.push('\t');
}

/// A large cohort has many millions of these, for which `write!` is slow.
fn add_digits(text: &mut String, number: u64, least_digits: u32) {
    if number >= 10 || least_digits > 1 {
        add_digits(text, number / 10, least_digits.saturating_sub(1));
    }
    text.push(char::from(b'0' + (number % 10) as u8));
}

pub fn add_count(text: &mut String, count: f64) {
    add_digits(text, count.round() as u64, 1);
}

/// With three decimals, or `NA`.
pub fn add_share(text: &mut String, share: Option<f64>) {
    let Some(thousandths) = share.map(|share| (1000.0 * share).round() as i64) else {
        return text.push_str("NA");
    };
    if thousandths < 0 {
        text.push('-');
    }
    add_digits(text, thousandths.unsigned_abs() / 1000, 1);
    text.push('.');
    add_digits(text, thousandths.unsigned_abs() % 1000, 3);
}

/// The format has no escapes. So whatever R would take for a quote or a comment, or a spreadsheet for
/// a formula, becomes `_`.
pub fn plain(name: &str) -> String {
    let letter = |(position, outcome): (usize, char)| {
        let is_special = outcome.is_control() || "\"'#\\".contains(outcome);
        let opens_formula = position == 0 && "=+-@ ".contains(outcome);
        if is_special || opens_formula {
            '_'
        } else {
            outcome
        }
    };
    name.char_indices().map(letter).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_rounded_and_names_lose_what_would_break_a_reader() {
        let mut text = String::new();
        add_list(&mut text, [0.0, 1203.6].into_iter(), add_count);
        let shares = [Some(0.0504), Some(0.9996), Some(-0.25), Some(-0.0001), None];
        add_list(&mut text, shares.into_iter(), add_share);
        assert_eq!(text, "0,1204\t0.050,1.000,-0.250,0.000,NA\t");
        assert_eq!(plain("=beta'COP#2-1"), "_beta_COP_2-1");
    }
}
