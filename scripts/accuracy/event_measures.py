"""The measures of splicing events, from tables in the format of rMATS.

Which events count depends on no tool. They are the annotation's, as rMATS defines them, that are
deep and have two forms. A form's molecules are those of the transcripts with all its junctions.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np
import pandas as pd
from measures import Scores
from study_measures import Span, exon_lines
from tools import table

KINDS = ("SE", "A5SS", "A3SS", "MXE", "RI")
# True fragments in a kilobase, in each condition.
MIN_DEPTH = 50
MIN_RARER_FORM = 0.05
LARGE_CHANGE = 0.1
# The studies did not record their unannotated isoforms' molecules. This is their mean, as a
# multiple of the rest of their gene.
UNANNOTATED = 0.225
# A contig without "chr", and a strand.
Place = tuple[str, str]
# A place, and the introns of the included and of the skipped form. A retained intron has none.
Event = tuple[Place, tuple[Span, ...], tuple[Span, ...]]


@dataclass
class Transcript:
    gene: str
    place: Place
    exons: list[Span]


def transcripts(path: Path) -> dict[str, Transcript]:
    found: dict[str, Transcript] = {}
    for name, line in exon_lines(path):
        contig, _, _, start, end, _, strand, _, attributes = line.split("\t")
        gene = re.findall(r'gene_id "([^"]+)"', attributes)[0]
        own = found.setdefault(name, Transcript(gene, (contig.removeprefix("chr"), strand), []))
        own.exons = sorted([*own.exons, (int(start) - 1, int(end))])
    return found


def around(left: int, exon: Span, right: int) -> tuple[Span, ...]:
    return (left, exon[0]), (exon[1], right)


def exclusive(place: Place, left: int, exons: list[Span], right: int) -> Event:
    first, second = sorted(exons, reverse=place[1] == "-")
    return place, around(left, first, right), around(left, second, right)


def events_of_gene(place: Place, isoforms: list[list[Span]]) -> Iterator[Event]:
    exons = {exon for own in isoforms for exon in own}
    pairs = {pair for own in isoforms for pair in pairwise(own)}
    triples = {tuple(own[slot : slot + 3]) for own in isoforms for slot in range(len(own) - 2)}
    introns = {(left[1], right[0]) for left, right in pairs}
    for left, right in pairs:
        if (left[0], right[1]) in exons:
            yield place, (), ((left[1], right[0]),)
    for left, exon, right in triples:
        if (left[1], right[0]) in introns:
            yield place, around(left[1], exon, right[0]), ((left[1], right[0]),)
    for own, other in permutations(triples, 2):
        if own[::2] == other[::2] and own[1][1] <= other[1][0]:
            yield exclusive(place, own[0][1], [own[1], other[1]], own[2][0])
    for (left, right), (other_left, other_right) in permutations(pairs, 2):
        moves_left = right == other_right and left[0] == other_left[0] and left[1] > other_left[1]
        moves_right = left == other_left and right[1] == other_right[1] and right < other_right
        if moves_left or moves_right:
            yield place, ((left[1], right[0]),), ((other_left[1], other_right[0]),)


def events_of(models: dict[str, Transcript]) -> set[Event]:
    genes = defaultdict(list)
    for own in models.values():
        genes[own.place, own.gene].append(own.exons)
    return {event for (place, _), all_ in genes.items() for event in events_of_gene(place, all_)}


def event_in_row(kind: str, cells: list[str]) -> Event:
    place = (cells[3].removeprefix("chr"), cells[4])
    edges = list(map(int, cells[5:-12]))
    *own, left, right = zip(edges[::2], edges[1::2], strict=True)
    if kind == "MXE":
        return exclusive(place, left[1], own, right[0])
    if kind in ("SE", "RI"):
        included = around(left[1], own[0], right[0]) if kind == "SE" else ()
        return place, included, ((left[1], right[0]),)
    flank = right
    long, short = (
        (exon[1], flank[0]) if flank > exon else (flank[1], exon[0]) for exon in (own[0], left)
    )
    return place, (long,), (short,)


@dataclass
class Reported:
    q_value: float
    change: float
    # The cases', and then the controls'.
    psi: list[float]


def reported(folder: Path) -> dict[Event, Reported]:
    found: dict[Event, Reported] = {}
    for kind in KINDS:
        for line in (folder / f"{kind}.MATS.JC.txt").read_text().splitlines()[1:]:
            cells = line.split("\t")
            q_value, *psi, change = map(float, ",".join(cells[-4:]).replace("NA", "nan").split(","))
            found.setdefault(event_in_row(kind, cells), Reported(q_value, change, psi))
    return found


class Truth:
    """`molecules` has a column for each sample, the cases first, and then `case` and `control`."""

    def __init__(
        self, models: dict[str, Transcript], molecules: pd.DataFrame, depths: pd.DataFrame
    ) -> None:
        self.models = models
        self.molecules = dict(zip(molecules.index, molecules.to_numpy(float), strict=True))
        self.depths = dict(zip(depths.index, depths.to_numpy(float), strict=True))
        self.nothing = np.zeros(len(molecules.columns))
        self.guessed: set[str] = set()
        self.having = defaultdict(set)
        for name, own in models.items():
            for left, right in pairwise(own.exons):
                self.having[own.place, (left[1], right[0])].add(name)

    def forms(self, event: Event) -> list[set[str]]:
        place, included, skipped = event
        start, end = skipped[0]

        def with_all(introns: tuple[Span, ...]) -> set[str]:
            if introns:
                return set.intersection(*(self.having[place, own] for own in introns))
            here = ((name, own) for name, own in self.models.items() if own.place == place)
            return {name for name, own in here if any(a < start and end < b for a, b in own.exons)}

        return [with_all(included), with_all(skipped)]

    def psi(self, event: Event) -> list[float]:
        included, skipped = (
            sum((self.molecules[name] for name in form), self.nothing) for form in self.forms(event)
        )
        return [a / (a + b) if a + b else np.nan for a, b in zip(included, skipped, strict=True)]

    def change(self, event: Event) -> float:
        case, control = self.psi(event)[-2:]
        return case - control

    def counts(self, event: Event) -> bool:
        depth = np.sum([self.depths[name] for name in set.union(*self.forms(event))], axis=0).min()
        has_two_forms = any(min(own, 1 - own) >= MIN_RARER_FORM for own in self.psi(event)[-2:])
        return depth >= MIN_DEPTH and (has_two_forms or abs(self.change(event)) >= LARGE_CHANGE)


def simulated(annotation: Path, study: Path) -> Truth:
    unannotated = transcripts(study / "novel.gtf") if (study / "novel.gtf").exists() else {}
    models = transcripts(annotation) | unannotated
    genes = pd.Series({name: own.gene for name, own in models.items()})
    rows = table(study / "truth.tsv.gz")
    molecules, fragments = (
        rows.pivot(columns="sample", values=column).reindex(genes.index, fill_value=0)
        for column in ("molecules", "fragments")
    )
    levels = molecules.groupby(genes).transform("sum").mean(axis=1)
    shares = table(study / "switches.tsv").reindex(genes.index, fill_value=0)
    molecules = molecules.assign(case=shares["case"] * levels, control=shares["control"] * levels)
    guessed = [name for name in unannotated if name not in rows.index]
    molecules.loc[guessed] = UNANNOTATED * molecules.groupby(genes).transform("sum").loc[guessed]
    lengths = pd.Series({name: sum(b - a for a, b in own.exons) for name, own in models.items()})
    depths = {
        name: 1000 * fragments.filter(like=name).mean(axis=1) / lengths
        for name in ("case", "control")
    }
    truth = Truth(models, molecules, pd.DataFrame(depths))
    truth.guessed = set(guessed)
    return truth


def spiked(annotation: Path, folder: Path, mix: str) -> Truth:
    """A mix of the SIRVs against E0, with two replicates of each."""
    models = transcripts(annotation) | transcripts(folder / "C.gtf")
    design = table(folder / "truth.tsv").reindex(list(models), fill_value=0)
    molecules = design[[mix, mix, "E0", "E0", mix, "E0"]]
    return Truth(models, molecules, MIN_DEPTH * (design[[mix, "E0"]] > 0))


def score(annotation: Path, truth: Truth, folder: Path) -> Scores:
    """All in %. A PSI that is not given counts as a half."""
    found, known = reported(folder), events_of(transcripts(annotation))
    counted = [event for event in known if truth.counts(event)]
    errors = []
    for event in counted:
        if not set.union(*truth.forms(event)) & truth.guessed:
            given = np.nan_to_num(found[event].psi, nan=0.5) if event in found else 0.5
            errors.append(np.abs(given - np.array(truth.psi(event)[:-2])))
    calls = {event: own.change for event, own in found.items() if own.q_value <= 0.05}
    changed = [event for event in counted if abs(truth.change(event)) >= LARGE_CHANGE]
    new = [event for event in events_of(truth.models) - known if truth.counts(event)]

    def percent(verdicts: list[bool]) -> float:
        return 100 * sum(verdicts) / max(len(verdicts), 1)

    return {
        "PSI error": 100 * float(np.nanmean(errors)),
        "false": percent([not abs(truth.change(event)) > 1e-4 for event in calls]),
        "power": percent([calls.get(event, 0) * truth.change(event) > 0 for event in changed]),
        "unannotated reported": percent([event in found for event in new]),
    }
