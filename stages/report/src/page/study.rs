//! The page of one test or of many: the answers, the best pictures, a section for each test and for the
//! samples, and the methods.

use std::path::Path;

use saseq_folders::Cohort;
use saseq_runtime::{Result, pipeline::Context};

use super::{
    Page,
    cohort::{self, Samples},
    findings::{self, Part, Shown},
    html, methods, table,
};
use crate::markup::escaped;

/// What all tables may take of the page, and what they and all pictures may take together.
const TABLE_BUDGET: usize = 12_000_000;
const BUDGET: usize = 18_000_000;
/// So many pictures are in view at the top.
const BEST_PICTURES: usize = 6;

/// What a study has beside its tests.
pub struct Whole<'a> {
    pub title: String,
    pub cohort: &'a Cohort,
    /// The command that made it.
    pub command: &'a str,
    /// A sentence on a choice that was made for the user.
    pub note: Option<String>,
    /// The errors of the samples and the tests that are not in the page.
    pub failures: Vec<String>,
}

pub fn page(
    tests: Vec<Shown>,
    whole: Option<&Whole>,
    path: &Path,
    context: Context,
) -> Result<Page> {
    let methods = methods::section(&tests, whole);
    let mut parts = Vec::from_iter(tests.into_iter().map(Part::new));
    tell_apart(&mut parts);
    parts.sort_by_key(|part| !part.has_tested);
    fit_in_budget(&mut parts);
    let samples = whole
        .map(|whole| cohort::samples(whole.cohort, path, context))
        .transpose()?;
    let mut links = Vec::from_iter(
        parts
            .iter()
            .map(|part| html::link(&format!("#{}", part.id), &part.heading)),
    );
    let mut body = opening(&parts, samples.as_ref(), whole) + &best_pictures(&parts);
    for part in &parts {
        body += &section(part, whole.is_some());
    }
    if let Some(Samples {
        answer,
        detail,
        body: own,
        ..
    }) = &samples
    {
        body += &format!(
            r#"<section id="samples"><h2>Samples</h2><p class="answer">{answer}</p><p>{detail}</p>{own}</section>"#
        );
        links.push(html::link("#samples", "Samples"));
    }
    links.push(html::link("#methods", "Methods"));
    Ok(Page {
        title: whole.map_or_else(
            || parts.iter().map(|part| part.title.as_str()).collect(),
            |whole| whole.title.clone(),
        ),
        links,
        body: body + &methods,
        has_tables: true,
    })
}

/// Where a question is asked of several contrasts, each part is named by its own.
fn tell_apart(parts: &mut [Part]) {
    let ids = Vec::from_iter(parts.iter().map(|part| part.id.clone()));
    for (number, part) in parts.iter_mut().enumerate() {
        let count = |ids: &[String]| ids.iter().filter(|&id| *id == part.id).count();
        if count(&ids) > 1 {
            part.id = format!("{}{}", part.id, count(&ids[..=number]));
            part.contrast = part
                .title
                .split_once(": ")
                .map_or("", |(_, contrast)| contrast)
                .to_owned();
            part.heading.clone_from(&part.title);
        }
    }
}

/// The smaller tables are whole, and the others share what is left. So it is with the pictures.
fn fit_in_budget(parts: &mut [Part]) {
    let mut tables = Vec::from_iter(parts.iter_mut().flat_map(|part| &mut part.tables));
    let (count, mut used) = (tables.len(), 0);
    tables.sort_by_cached_key(|table| table::size_of(&table.rows));
    for (done, table) in tables.iter_mut().enumerate() {
        used += table.cut_to((TABLE_BUDGET - used) / (count - done));
    }
    tables.sort_by_cached_key(|table| table::size_of(&table.pictures));
    for (done, table) in tables.iter_mut().enumerate() {
        used += table::keep_within(&mut table.pictures, (BUDGET - used) / (count - done));
    }
}

fn opening(parts: &[Part], samples: Option<&Samples>, whole: Option<&Whole>) -> String {
    let sentence = |part: &Part| match part.contrast.as_str() {
        "" => format!("<span>{}</span>", escaped(&part.answer)),
        contrast => format!(
            "<span>{}: {}</span>",
            escaped(contrast),
            escaped(&part.answer)
        ),
    };
    let failures = whole.iter().flat_map(|whole| &whole.failures);
    let mut doubts = Vec::from_iter(failures.map(|error| {
        format!(
            "<b>This study is incomplete:</b> {}.",
            html::with_code(error)
        )
    }));
    let of_samples = samples.iter().flat_map(|samples| &samples.doubts);
    for doubt in parts.iter().flat_map(|part| &part.doubts).chain(of_samples) {
        if !doubts.contains(doubt) {
            doubts.push(doubt.clone());
        }
    }
    let detail = match samples {
        Some(samples) => {
            let note = whole
                .and_then(|whole| whole.note.as_deref())
                .unwrap_or_default();
            format!(
                "{} {}. {} {}",
                findings::rate(),
                samples.answer,
                samples.detail,
                html::with_code(note)
            )
        }
        None => parts.iter().map(|part| part.detail.as_str()).collect(),
    };
    html::verdict(
        &parts.iter().map(sentence).collect::<String>(),
        &detail,
        &doubts,
        findings::ALL_CLEAR,
    )
}

/// The best of each part, and then the second best. Events come last on the page, and first here, as they are the plainest.
fn best_pictures(parts: &[Part]) -> String {
    let of_rank = |rank: usize| {
        parts
            .iter()
            .rev()
            .filter_map(move |part| part.best.get(rank))
    };
    let mut best = Vec::from_iter(
        (0..findings::BEST_OF_A_PART)
            .flat_map(of_rank)
            .take(BEST_PICTURES),
    );
    // Those of reads say most, and the small charts of levels then share a line.
    best.sort_by_key(|best| best.is_small);
    let figures: String = best
        .iter()
        .map(|best| html::figure(&best.drawing, &best.gene_id, best.is_small))
        .collect();
    match figures.is_empty() {
        true => figures,
        false => format!(
            r#"<section><h2>The best findings</h2><div class="best">{figures}</div></section>"#
        ),
    }
}

/// On a page of its own, the opening has said what the part `repeats`.
fn section(part: &Part, repeats: bool) -> String {
    let mut markup = format!(
        r#"<section id="{}"><h2>{}</h2>"#,
        part.id,
        escaped(&part.heading)
    );
    if repeats {
        markup += &format!(
            r#"<p class="answer">{}</p><p>{}</p>"#,
            escaped(&part.answer),
            part.detail
        );
    }
    let id_of = |table: &table::Table| format!("{}-{}s", part.id, table.noun);
    markup += &format!(
        r#"<div data-table="{}">{}</div>"#,
        id_of(&part.tables[0]),
        html::cards(&part.cards)
    );
    for (number, table) in part.tables.iter().enumerate() {
        let title = match number {
            0 => part.heading.clone(),
            _ => format!("{}, {}s", part.heading, table.noun),
        };
        markup += &table.section(&id_of(table), &title);
    }
    markup + "</section>"
}
