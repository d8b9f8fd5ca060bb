//! Which tests a sheet calls for. They are checked before any alignments are read.

use std::path::{Path, PathBuf};

use saseq_cohort::sheet::Entry;
use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few},
};
use saseq_schemas::study::Analysis;
use saseq_statistics::{design::is_no_condition, outliers::MIN_SAMPLES};

use crate::{
    commands::differential::{design_of, tell_samples},
    console::Console,
    design::{DesignOptions, Sheet, is_same},
};

/// The words by which a condition is plainly the control. Each may follow `si`, `sh` or `sg`.
const CONTROLS: &str = "control controls ctrl ctl ctr cntrl con wt wildtype wild untreated untr untrt mock vehicle veh dmso \
    normal healthy baseline reference scramble scrambled scr nt ntc nc neg uninfected unstimulated parental sham";

pub struct Plan {
    pub title: String,
    /// Says that the control was a guess.
    pub note: Option<String>,
    pub tests: Vec<Planned>,
}

pub struct Planned {
    pub analysis: Analysis,
    pub design: DesignOptions,
    /// Within the study's.
    pub folder: PathBuf,
    /// The case, if there are several.
    pub contrast: Option<String>,
}

/// The one condition that has the most words of a control, if any has some.
fn plain_control<'a>(conditions: &[&'a str]) -> Option<&'a str> {
    let is_word = |word: &str| {
        CONTROLS.split(' ').any(|known| {
            ["", "si", "sh", "sg"]
                .iter()
                .any(|prefix| word.strip_prefix(prefix) == Some(known))
        })
    };
    let score = |name: &str| {
        name.to_lowercase()
            .split(|letter: char| !letter.is_alphabetic())
            .filter(|word| is_word(word))
            .count()
            + usize::from(name == "+/+")
    };
    let best = conditions
        .iter()
        .map(|name| score(name))
        .max()
        .filter(|&best| best > 0)?;
    let mut plainest = conditions
        .iter()
        .copied()
        .filter(|name| score(name) == best);
    plainest.next().filter(|_| plainest.next().is_none())
}

/// The name of a case's folder. Its `number` keeps it from those of the others, if need be.
fn folder_name(case: &str, number: usize, cases: &[&str]) -> String {
    let safe = |name: &str| {
        String::from_iter(name.chars().take(50).map(|letter| {
            if letter.is_alphanumeric() {
                letter
            } else {
                '_'
            }
        }))
    };
    match cases
        .iter()
        .filter(|other| safe(other).to_lowercase() == safe(case).to_lowercase())
        .count()
    {
        1 => safe(case),
        _ => format!("{}-{}", safe(case), number + 1),
    }
}

impl Plan {
    pub fn new(
        place: &Path,
        entries: &[Entry],
        asked: &DesignOptions,
        console: &Console,
    ) -> Result<Self> {
        let mut conditions: Vec<&str> = Vec::new();
        for Entry { condition, .. } in entries {
            if !is_no_condition(condition) && !conditions.contains(&condition.as_str()) {
                conditions.push(condition);
            }
        }
        let size = |name: &str| {
            entries
                .iter()
                .filter(|entry| is_same(&entry.condition, name))
                .count()
        };
        let is_lone = |name: &str| size(name) == 1 && entries.len() >= MIN_SAMPLES;
        let sheet = Sheet::of_entries(place, entries);
        let mut plan = Self {
            title: "Unusual splicing and expression".to_owned(),
            note: None,
            tests: Vec::new(),
        };
        let mut has_outliers = true;
        if let Some(column) = &asked.trend {
            plan.title = format!("Changes with {column}");
            plan.compare(asked, None, &sheet, console)
                .map_err(|error| error.within(place.display()))?;
            has_outliers = false;
        } else if asked.control.is_some()
            || (conditions.len() > 1 && !conditions.iter().all(|name| is_lone(name)))
        {
            let named = asked
                .control
                .as_deref()
                .or_else(|| plain_control(&conditions));
            let control = named
                .or_else(|| conditions.iter().copied().find(|name| !is_lone(name)))
                .unwrap_or_default();
            if size(control) == 0 {
                let problem = format!("has no sample whose condition is `{}`", excerpt(control));
                return Err(Error::in_file(
                    place,
                    problem,
                    format_args!("its conditions are: {}", first_few(&conditions)),
                ));
            }
            if named.is_none() {
                let note = format!(
                    "`{}` is taken for the control, as it comes first in the sheet. To choose another, give `--control`.",
                    excerpt(control)
                );
                console.say(format_args!("note: {note}"));
                plan.note = Some(note);
            }
            let mut cases = asked
                .case
                .as_deref()
                .map_or(conditions.clone(), |case| vec![case]);
            if asked.case.is_none() {
                cases.retain(|case| !is_same(case, control));
            }
            has_outliers = cases.is_empty() || cases.iter().any(|case| is_lone(case));
            cases.retain(|case| !is_lone(case));
            for (number, &case) in cases.iter().enumerate() {
                let design = DesignOptions {
                    control: Some(control.to_owned()),
                    case: Some(case.to_owned()),
                    ..asked.clone()
                };
                let folder = (cases.len() > 1).then(|| folder_name(case, number, &cases));
                plan.compare(&design, folder, &sheet, console)
                    .map_err(|error| error.within(place.display()))?;
                plan.title = format!("{} against {control}", first_few(&cases));
            }
        }
        if plan.tests.is_empty() && (asked.subject.is_some() || asked.interaction.is_some()) {
            return Err(Error::in_file(
                place,
                "has no conditions to compare, so only outliers are sought",
                "leave out --subject and --interaction, and list one sample of each individual",
            ));
        }
        if has_outliers {
            let (analysis, design) = (
                Analysis::Outliers,
                DesignOptions::of_covariates(&asked.allowed),
            );
            design_of(analysis, &design.request(&sheet, 0.0, &console.waivers)?)
                .map_err(|error| error.within(place.display()))?;
            plan.tests.push(Planned {
                analysis,
                design,
                folder: analysis.to_string().into(),
                contrast: None,
            });
        }
        Ok(plan)
    }

    /// Adds the tests of one contrast or trend. Without replicates, only the events are measured.
    fn compare(
        &mut self,
        options: &DesignOptions,
        folder: Option<String>,
        sheet: &Sheet,
        console: &Console,
    ) -> Result<()> {
        let (design, no_replicates) = design_of(
            Analysis::Events,
            &options.request(sheet, 0.0, &console.waivers)?,
        )?;
        tell_samples(&design, console);
        let all = [Analysis::Expression, Analysis::Switches, Analysis::Events];
        for analysis in all
            .into_iter()
            .filter(|&analysis| no_replicates.is_none() || analysis == Analysis::Events)
        {
            self.tests.push(Planned {
                analysis,
                design: options.clone(),
                folder: [Some(analysis.to_string()), folder.clone()]
                    .into_iter()
                    .flatten()
                    .collect(),
                contrast: folder.as_ref().and(options.case.clone()),
            });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_control_is_known_only_where_it_is_plain() {
        let cases: [(&[&str], _); 6] = [
            (&["KO", "WT"], Some("WT")),
            (&["siUSP39", "siCtrl"], Some("siCtrl")),
            (&["wt treated", "wt untreated"], Some("wt untreated")),
            (&["-/-", "+/+"], Some("+/+")),
            (&["wt dex", "ko vehicle"], None),
            (&["liver", "cortex", "contralateral"], None),
        ];
        for (conditions, control) in cases {
            assert_eq!(plain_control(conditions), control);
        }
    }

    #[test]
    fn each_case_has_a_safe_folder_of_its_own() {
        let cases = ["../x", "+/-", "-/-", "dex"];
        let names = Vec::from_iter(
            cases
                .iter()
                .enumerate()
                .map(|(number, case)| folder_name(case, number, &cases)),
        );
        assert_eq!(names, ["___x", "___-2", "___-3", "dex"]);
    }
}
