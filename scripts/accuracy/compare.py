#!/usr/bin/env python3
"""Print the tables of docs/accuracy.md, and draw its plot.

Needs saseq, samtools and gffread on PATH. Salmon 2, StringTie, kallisto and RSEM (with Bowtie 2)
are run if they are there.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable

import matplotlib.pyplot as plt
import pandas as pd
from measures import Scores, against_simulation, against_spike_ins
from study_measures import intervals
from tools import ONE_MATE, Sample, parser_of_paths, shell, table

METHODS = {
    "saseq adaptive": "",
    "saseq iterative": "--method iterative",
    "saseq one-step": "--method one-step",
}
TERMS = """fragment-lengths end-profiles three-prime-bias local-factors pre-mrna genomic-dna
read-through moved-ends unannotated-isoforms strand-leak shrinkage sharing readmission"""
COLOURS = ["#0072B2", "#D55E00", "#E69F00", "#009E73", "#56B4E9", "#CC79A7", "#000000", "#999999"]
Quantifier = Callable[[Sample], dict[str, pd.DataFrame]]


def every_tool(sample: Sample) -> dict[str, pd.DataFrame]:
    return {name: sample.saseq(options) for name, options in METHODS.items()} | sample.peers()


def without_each_term(sample: Sample) -> dict[str, pd.DataFrame]:
    return {"nothing": sample.saseq()} | {
        f"`{term}`": sample.saseq(f"--without {term}") for term in TERMS.split()
    }


def spike_ins(options: argparse.Namespace, quantify: Quantifier) -> dict[str, dict[str, Scores]]:
    folder, scores = options.sirv, {}
    for name in "COI":
        runs = {
            bam.stem: quantify(
                Sample(
                    bam,
                    folder / f"{name}.gtf",
                    folder / "genome.fa",
                    options.work / f"{name}-{bam.stem}",
                )
            )
            for bam in sorted(folder.glob("E*.bam"))
        }
        by_tool = {
            tool: {run: quants[tool] for run, quants in runs.items()} for tool in runs["E0_1"]
        }
        scores[f"SIRV {name}"] = {
            tool: against_spike_ins(table(folder / "truth.tsv"), runs)
            for tool, runs in by_tool.items()
        }
    return scores


def simulated_samples(options: argparse.Namespace) -> dict[str, tuple[Sample, pd.DataFrame]]:
    samples = {}
    for name in ("ideal", "realistic", "unstranded"):
        inputs = (options.annotation, options.genome, options.work / name)
        sample = Sample(
            options.simulated / name / "reads.bam",
            *inputs,
            stranded=name != "unstranded",
            has_bases=False,
        )
        samples[name] = (sample, table(options.simulated / name / "truth.tsv"))
    pairs, truth = samples["realistic"]
    inputs = (options.annotation, options.genome, options.work / "first-mates")
    first_mates = pairs.make("first-mates.bam", ONE_MATE["first"] + " first-mates.bam")
    samples["first mates"] = (Sample(first_mates, *inputs, paired=False, has_bases=False), truth)
    return samples


def print_scores(options: argparse.Namespace, quantify: Quantifier, heading: str) -> None:
    scores = spike_ins(options, quantify)
    for name, (sample, truth) in simulated_samples(options).items():
        scores[name] = {
            tool: against_simulation(truth, quant) for tool, quant in quantify(sample).items()
        }
    shown = {"SIRV C": ["error", "fold"], "SIRV O": ["error", "ghosts"], "SIRV I": ["error"]}
    print(f"\n| {heading} | {' | '.join(scores)} |\n|{'---|' * (len(scores) + 1)}")
    for tool in scores["SIRV C"]:
        cells = []
        for name, by_tool in scores.items():
            figures = (
                {measure: by_tool[tool][measure] for measure in shown.get(name, by_tool[tool])}
                if tool in by_tool
                else {}
            )
            cells.append(
                " / ".join(
                    f"{value:.{3 if key in ('fold', 'js', 'mard') else 2}f}"
                    for key, value in figures.items()
                )
            )
        print(f"| {tool} | {' | '.join(cells)} |", flush=True)


def print_checks(options: argparse.Namespace) -> None:
    for name, (sample, truth) in simulated_samples(options).items():
        sample.saseq()
        rows = truth.join(
            pd.read_parquet(sample.folder / "saseq/transcripts.parquet").set_index("transcript_id"),
            rsuffix="_seen",
        )
        cover = intervals(truth, sample.folder / "saseq")["cover"]
        print(f"\n{name}: 95% intervals hold {cover:.1f}% of the true shares. Collapses:")
        collapsed = rows[
            (rows["fragments"] >= 1000) & (rows["fragments_seen"] < rows["fragments"] / 10)
        ]
        print(
            collapsed[
                ["gene", "fragments", "fragments_seen", "fragments_high", "unique_fragments"]
            ].to_string()
        )


def plot_depths(options: argparse.Namespace) -> None:
    """The paper's experiment: whole molecules broken at random, with no bias, by depth."""
    depths = [20_000, 100_000, 500_000]
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "saseq"})
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for panel, layout in zip(panels, ["single-end", "paired"], strict=True):
        curves: dict[str, list[float]] = {}
        for depth in depths:
            folder = options.work / f"{layout}-{depth}"
            line = (
                "saseq simulate -a {gtf} --profile {profile} -n {depth} -o {out} "
                "--write-genome --fragmentation molecules"
            )
            shell(
                line + " --single-end" * (layout != "paired"),
                gtf=options.annotation,
                profile=options.profile,
                depth=depth,
                out=folder,
            )
            sample = Sample(
                folder / "reads.bam",
                options.annotation,
                folder / "genome.fa",
                folder,
                paired=layout == "paired",
            )
            for tool, quant in every_tool(sample).items():
                curves.setdefault(tool, []).append(
                    against_simulation(table(folder / "truth.tsv"), quant)["js"]
                )
        curves.pop("Salmon, bias flags", None)
        print(
            f"\n{layout}\n{pd.DataFrame(curves, index=depths).round(4).T.to_string()}", flush=True
        )
        for (tool, curve), colour in zip(curves.items(), COLOURS, strict=False):
            panel.plot(
                depths,
                curve,
                "o-" if tool.startswith("saseq") else "s--",
                color=colour,
                label=tool,
                markersize=4,
            )
        panel.set(title=layout, xscale="log", xlabel="fragments", ylim=(0, 0.3))
        panel.set_xticks(depths, [f"{depth:,}" for depth in depths])
        panel.minorticks_off()
    panels[0].set_ylabel("mean Jensen–Shannon divergence")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(options.work / "depth.svg", metadata={"Date": None, "Creator": None})


def main() -> None:
    parts: dict[str, Callable[[argparse.Namespace], None]] = {
        "tools": lambda options: print_scores(options, every_tool, "Tool"),
        "terms": lambda options: print_scores(options, without_each_term, "Without"),
        "checks": print_checks,
        "depth": plot_depths,
    }
    inputs = {
        "--sirv": "folder with E0_1.bam to E2_2.bam, C.gtf, O.gtf, I.gtf, genome.fa and truth.tsv",
        "--simulated": "folder with ideal/, realistic/ and unstranded/: reads.bam and truth.tsv",
        "--annotation": "GTF of the simulations",
        "--genome": "their genome, for Salmon's bias flags",
        "--profile": "abundances for the depth experiment",
        "--work": "folder for the runs and depth.svg",
    }
    parser = parser_of_paths(__doc__, inputs, optional=["--genome"])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
