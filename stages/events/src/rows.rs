//! From each event's finding to the rows of `events` and `event_conditions`.

use std::collections::HashSet;

use saseq_runtime::{Result, pipeline::Context, text::first_few};
use saseq_schemas::{
    discovery::flatten,
    facts::Warning,
    index::{Index, Isoform},
    study::CALLED,
    tables::{EventCondition, SplicingEvent},
};
use saseq_statistics::{
    design::Design,
    labels::{MostTelling, Profile, Profiles},
    screening,
};

use crate::{
    measuring::{Measured, Measurer},
    psi::binomial,
    testing::{Cell, Finding, Tester, group_means},
};

/// Model and junctions disagree about a change if they are this far apart, and this many standard
/// errors.
const MAX_GAP_OF_A_CHANGE: f64 = 0.1;
const MIN_DEVIATIONS: f64 = 3.0;

/// One event's rows, before anything that depends on the other events.
pub struct Draft {
    event: SplicingEvent,
    conditions: Vec<EventCondition>,
    strict_p: Option<f64>,
}

#[derive(Default)]
pub struct Rows {
    pub events: Vec<SplicingEvent>,
    pub conditions: Vec<EventCondition>,
}

impl Rows {
    /// The genes that have such an event.
    pub fn count_genes(&self, rule: fn(&SplicingEvent) -> bool) -> u64 {
        let genes = self
            .events
            .iter()
            .filter(|row| rule(row))
            .map(|row| &row.gene_id);
        HashSet::<_>::from_iter(genes).len() as u64
    }
}

/// With no `tester`, nothing is tested. The profiles have one event of each gene, since a gene's
/// events move together.
pub fn draft(
    measurer: &Measurer,
    design: &Design,
    tester: Option<&Tester>,
    context: Context,
) -> Result<(Vec<Draft>, Profiles)> {
    let of_batch = |genes| {
        let (mut drafts, mut profiles) = (Vec::new(), Vec::<(usize, Profile)>::new());
        measurer.for_each(genes, |measured| {
            let finding = match tester {
                Some(tester) => tester.test(measured),
                None => Finding::untested(&measured.psi, design, "no_replicates"),
            };
            drafts.push(Draft::new(measurer.index, design, measured, &finding));
            if let Some(mut profile) = finding.test.and_then(|own| own.profile) {
                let gene = measured.place.gene;
                if let Some((_, earlier)) = profiles.pop_if(|(own, _)| *own == gene) {
                    profile = earlier.more_telling(profile);
                }
                profiles.push((gene, profile));
            }
        })?;
        Ok((drafts, profiles))
    };
    let (mut all, mut telling) = (Vec::new(), MostTelling::default());
    let batches = measurer.gathered.batches();
    context.for_each("Testing events", batches, of_batch, |(drafts, profiles)| {
        all.extend(drafts);
        telling.extend(profiles.into_iter().map(|(_, profile)| profile));
        Ok(())
    })?;
    Ok((all, telling.into_profiles(design.samples.len())))
}

impl Draft {
    fn new(index: &Index, design: &Design, measured: &Measured, finding: &Finding) -> Self {
        let mut event = described(index, measured);
        event.status = finding.status.to_owned();
        let control = &finding.cells[finding.step.map_or(0, |step| step.control)];
        (event.control, event.control_psi) = (control.name.condition.clone(), control.psi);
        if let Some(step) = finding.step {
            let case = &finding.cells[step.case];
            (event.case, event.case_psi) = (case.name.condition.clone(), case.psi);
            event.level = case.name.level.clone();
            event.base_level = step
                .base
                .and_then(|[_, own]| finding.cells[own].name.level.clone());
        }
        event.difference = finding.change_in(|cell| cell.psi);
        let range = finding.change_in(|cell| cell.name.number);
        event.slope = event
            .difference
            .zip(range)
            .map(|(change, range)| change / range);
        if let Some(test) = &finding.test {
            event.p_value = Some(test.p);
            event.difference_low = Some(test.change.low);
            event.difference_high = Some(test.change.high);
        }
        add_witnesses(design, measured, finding, &mut event);
        let condition = |cell: &Cell| {
            Some(EventCondition {
                event_id: event.event_id.clone(),
                condition: cell.name.condition.clone(),
                psi: cell.psi?,
                level: cell.name.level.clone(),
                number: cell.name.number,
            })
        };
        Self {
            conditions: finding.cells.iter().filter_map(condition).collect(),
            strict_p: finding.test.as_ref().map(|test| test.strict_p),
            event,
        }
    }
}

/// With all that follows from the event's structure.
fn described(index: &Index, measured: &Measured) -> SplicingEvent {
    let Measured { place, listed, .. } = measured;
    let gene = &index.genes[place.model];
    let forms = listed
        .isoforms
        .each_ref()
        .map(|slots| Vec::from_iter(slots.iter().map(|&slot| &index.isoforms_of(gene)[slot])));
    let ids = |form: &[&Isoform]| form.iter().map(|own| own.transcript_id.clone()).collect();
    let (part, added_bases) = (listed.structure.part, listed.event.added_bases());
    let coding_parts = forms.iter().flatten().filter_map(|own| own.cds);
    SplicingEvent {
        event: listed.number,
        event_id: place.id_of(index, listed),
        gene_id: gene.gene_id.clone(),
        gene_name: gene.name.clone(),
        kind: listed.event.kind.name().to_owned(),
        contig: index.contigs[gene.contig].clone(),
        strand: gene.strand.symbol().to_owned(),
        start: part.start,
        end: part.end,
        annotated: forms
            .iter()
            .all(|form| form.iter().any(|own| !own.is_discovered)),
        added_bases: added_bases.and_then(|own| own.try_into().ok()),
        frame_kept: added_bases.map(|own| own % 3 == 0),
        coding: coding_parts.map(|cds| cds.overlaps(part)).max(),
        included_transcripts: ids(&forms[0]),
        skipped_transcripts: ids(&forms[1]),
        included_exons: flatten(&listed.structure.exons[0]),
        skipped_exons: flatten(&listed.structure.exons[1]),
        ..SplicingEvent::default()
    }
}

/// Fills in `rests_on`, `junction_difference` and `disagrees`.
fn add_witnesses(design: &Design, measured: &Measured, finding: &Finding, row: &mut SplicingEvent) {
    let (model, junctions) = (&measured.witnesses.model, &measured.witnesses.junctions);
    row.rests_on = match (model, junctions) {
        (Some(_), Some(_)) => "both",
        (Some(_), None) => "model",
        (None, _) => "junctions",
    }
    .to_owned();
    let Some(junctions) = junctions else {
        return;
    };
    let change_by = |values| {
        let means = group_means(design, values, &junctions.fragments);
        finding.change_in(|cell| means[cell.group])
    };
    row.junction_difference = change_by(&junctions.own);
    let Some(model) = model else {
        return;
    };
    let mut fragments = vec![0.0; design.groups.len()];
    for (&group, own) in design.group_of.iter().zip(&junctions.fragments) {
        fragments[group] += own;
    }
    let variance =
        finding.variance_of_change(|cell| binomial(junctions.level) / fragments[cell.group]);
    let most = MAX_GAP_OF_A_CHANGE.max(MIN_DEVIATIONS * variance.sqrt());
    let changes = row.junction_difference.zip(change_by(&model.own));
    let changes_otherwise = changes.is_some_and(|(own, other)| (own - other).abs() > most);
    row.disagrees = Some(measured.psi.is_disputed || changes_otherwise);
}

/// Sorts the events, best first, and fills in what depends on them all. `properties` are those in
/// which the libraries differ.
pub fn finish(mut drafts: Vec<Draft>, properties: &[String]) -> Rows {
    let same_gene = |a: &Draft, b: &Draft| a.event.gene_id == b.event.gene_id;
    let q_values = |p_of: fn(&Draft) -> Option<f64>| {
        let of_genes = drafts
            .chunk_by(same_gene)
            .map(|own| Vec::from_iter(own.iter().filter_map(p_of)));
        let tested = Vec::from_iter(of_genes.filter(|own| !own.is_empty()));
        screening::in_two_stages(&tested, CALLED).concat()
    };
    let plain = q_values(|draft| draft.event.p_value);
    let strict = q_values(|draft| draft.strict_p);
    let tested = drafts.iter_mut().filter(|draft| draft.strict_p.is_some());
    for (draft, (q, strict_q)) in tested.zip(plain.into_iter().zip(strict)) {
        draft.event.q_value = Some(q);
        if draft.event.is_called() && strict_q > CALLED {
            draft.event.leans_on = properties.to_vec();
        }
    }
    let rank = |draft: &Draft| {
        [draft.event.q_value, draft.event.p_value].map(|own| own.unwrap_or(f64::INFINITY))
    };
    drafts.sort_by(|a, b| {
        let ([a_q, a_p], [b_q, b_p]) = (rank(a), rank(b));
        a_q.total_cmp(&b_q).then(a_p.total_cmp(&b_p))
    });
    let mut rows = Rows::default();
    for mut draft in drafts {
        rows.events.push(draft.event);
        rows.conditions.append(&mut draft.conditions);
    }
    rows
}

/// Says in how many calls model and junctions disagree.
pub fn warnings(index: &Index, events: &[SplicingEvent]) -> Option<Warning> {
    let disputed = events
        .iter()
        .filter(|row| row.is_called() && row.disagrees == Some(true));
    let mut names = Vec::from_iter(disputed.map(|row| row.gene_name.as_str()));
    let count = names.len();
    let mut seen = HashSet::new();
    names.retain(|&name| seen.insert(name));
    let remedy = match index.catalogue {
        None => "run `saseq cohort --discover`",
        Some(_) => "go by `junction_difference` and the picture",
    };
    let message = format!(
        "the isoform model and the junction reads disagree in {count} of the calls ({}), so an \
         isoform may be missing; {remedy}",
        first_few(&names)
    );
    (count > 0).then(|| Warning::new("disagreeing_calls", message))
}
