//! The model in plain words, for logs and reports.

use saseq_runtime::text::{excerpt, first_few};
use saseq_schemas::study::Question;

use super::{Design, Origin};

impl Design {
    /// `shares` is what is tested, as a plural: "a gene's isoform shares".
    pub fn sentence(&self, shares: &str) -> String {
        let allowing = match &self.covariate_readings()[..] {
            [] => String::new(),
            covariates => format!(", allowing for {}", listed(covariates)),
        };
        let size = match self.min_change {
            0.0 => String::new(),
            fold @ 1.0.. => format!(" by more than {fold}-fold"),
            least => format!(" by more than {least}"),
        };
        format!(
            "The test asks whether {}{size}{allowing}, {}.{}",
            self.hypothesis(shares),
            self.replication(),
            self.additions()
        )
    }

    /// A further sentence on what the user did not ask for, if there is any such.
    fn additions(&self) -> String {
        let of_sheet = self
            .covariates
            .iter()
            .filter(|covariate| covariate.origin == Origin::Sheet);
        let mut added = Vec::from_iter(of_sheet.map(|covariate| quoted(&covariate.name)));
        added.extend(
            self.subject
                .iter()
                .filter_map(|subject| match subject.origin {
                    Origin::Asked => None,
                    Origin::Sheet => Some(quoted(&subject.column)),
                    Origin::Hidden => Some("the sets of alike samples".to_owned()),
                }),
        );
        match self.hidden_scores(0).len() {
            0 => {}
            1 => added.push("the hidden factor".to_owned()),
            _ => added.push("the hidden factors".to_owned()),
        }
        match added.is_empty() {
            true => String::new(),
            false => format!(
                " saseq added {}, because of the effect on many genes; `--no-auto-covariates` turns that off.",
                listed(&added)
            ),
        }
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
            Question::Interaction(column) => format!(
                "the change in {shares} from {} to {} differs among the values of {} ({})",
                quoted(&self.conditions[0]),
                quoted(&self.conditions[1]),
                quoted(column),
                first_few(&self.levels)
            ),
            Question::Trend(column) => {
                format!("{shares} rise or fall with {}", quoted(column))
            }
        }
    }

    fn replication(&self) -> String {
        let Some(subject) = &self.subject else {
            let otherwise = if self.covariates.is_empty() {
                ""
            } else {
                "otherwise "
            };
            return format!("with the samples as {otherwise}independent replicates");
        };
        let subjects = &self.blocks.members;
        if subject.origin == Origin::Hidden {
            return format!(
                "with {} sets of samples as the replicates, each as alike as those of one individual",
                subjects.len()
            );
        }
        let spanning = subjects
            .iter()
            .filter(|subject| self.is_spanned_by(subject))
            .count();
        let how = match spanning {
            0 => String::new(),
            all if all == subjects.len() => ", each compared with itself".to_owned(),
            some => format!(", {some} of them compared with themselves"),
        };
        format!(
            "with the {} individuals of {} as the replicates{how}",
            subjects.len(),
            quoted(&subject.column)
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
