//! The model in plain words, for logs and reports.

use saseq_runtime::text::{excerpt, first_few};

use super::{Design, Question};

impl Design {
    /// `shares` is what is tested, as a plural: "a gene's isoform shares".
    pub fn sentence(&self, shares: &str) -> String {
        let allowing = match &self.covariates[..] {
            [] => String::new(),
            covariates => format!(", allowing for {}", listed(covariates)),
        };
        format!(
            "The test asks whether {}{allowing}, {}.",
            self.hypothesis(shares),
            self.replication()
        )
    }

    fn hypothesis(&self, shares: &str) -> String {
        match &self.question {
            Question::Conditions if self.is_one_against_many() => {
                let lone = usize::from(self.replicates()[1] == 1);
                format!(
                    "{shares} in {} lie outside the spread of {}",
                    quoted(&self.groups[lone]),
                    quoted(&self.groups[1 - lone])
                )
            }
            Question::Conditions => match &self.groups[..] {
                [control, case] => format!(
                    "{shares} differ between {} and {}",
                    quoted(control),
                    quoted(case)
                ),
                all => format!("{shares} differ among {}", first_few(all)),
            },
            Question::Interaction {
                column,
                levels,
                conditions: [control, case],
            } => format!(
                "the change in {shares} from {} to {} differs among the values of {} ({})",
                quoted(control),
                quoted(case),
                quoted(column),
                first_few(levels)
            ),
            Question::Trend { column, .. } => {
                format!("{shares} rise or fall with {}", quoted(column))
            }
        }
    }

    fn replication(&self) -> String {
        let Some(column) = &self.subject else {
            let otherwise = if self.covariates.is_empty() {
                ""
            } else {
                "otherwise "
            };
            return format!("with the samples as {otherwise}independent replicates");
        };
        let subjects = &self.blocks.members;
        let spanning = subjects
            .iter()
            .filter(|own| self.is_spanned_by(own))
            .count();
        let how = match spanning {
            0 => String::new(),
            all if all == subjects.len() => ", each compared with itself".to_owned(),
            some => format!(", {some} of them compared with themselves"),
        };
        format!(
            "with the {} individuals of {} as the replicates{how}",
            subjects.len(),
            quoted(column)
        )
    }
}

fn quoted(name: &str) -> String {
    format!("`{}`", excerpt(name))
}

fn listed(items: &[String]) -> String {
    match items {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}
