"""Builds a copy of saseq in which any fractional constant of the model or the tests can be changed.

In that copy, `SASEQ_TUNED=12:0.5` halves the constant with the number 12.
"""

from __future__ import annotations

import re
import shutil
import subprocess
from dataclasses import dataclass
from functools import partial
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
FOLDERS = "model/src statistics/src differential/src"
DECLARATION = re.compile(r"(pub )?const ([A-Z_]+): (f32|f64) = ([^;]+);")
# Guards against rounding, what follows from a definition, and the threshold of a warning.
NOT_TUNING = "ROUNDING INDEPENDENT NO_DEGREES ONE_DEGREE DEVIATIONS CENTRE LEAST_PRE_MRNA"
# The files whose constants change no number, only tests or warnings.
PASSED_OVER = "tests|labels|checks|read_kinds"

SETTER = """
fn tune() {{
    let setting = std::env::var("SASEQ_TUNED").unwrap_or_default();
    if let Some((number, factor)) = setting.split_once(':') {{
        let factor: f64 = factor.parse().unwrap();
        match number.parse::<usize>().unwrap() {{
{arms}
            _ => panic!("no such constant"),
        }}
    }}
}}
"""


@dataclass(frozen=True)
class Constant:
    number: int
    # From `stages`.
    file: str
    name: str
    type: str
    value: str


def opened(found: re.Match[str], file: str, constants: list[Constant]) -> str:
    """A declaration that takes the constant's value from `main.rs`."""
    visibility, name, kind, value = found.groups("")
    if name in NOT_TUNING.split():
        return found[0]
    for other in constants:
        value = value.replace(other.name, other.value) if value.endswith(other.name) else value
    constants.append(Constant(len(constants), file, name, kind, value))
    link = f'#[link_name = "TUNED_{len(constants) - 1}"]'
    return f'unsafe extern "C" {{ {link} {visibility}safe static {name}: {kind}; }}'


def define(constants: list[Constant], main: Path) -> None:
    statics = [
        f"#[unsafe(no_mangle)] static mut TUNED_{own.number}: {own.type} = {own.value};"
        for own in constants
    ]
    arms = [
        f"{own.number} => unsafe {{ TUNED_{own.number} *= factor as {own.type} }},"
        for own in constants
    ]
    text = main.read_text().replace("fn main() -> ExitCode {", "fn main() -> ExitCode { tune();")
    main.write_text("\n".join([text, *statics, SETTER.format(arms="\n".join(arms))]))


def build(work: Path) -> tuple[Path, list[Constant]]:
    """Returns the executable, and its constants."""
    copy, executable = work / "source", work / "saseq"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(PROJECT, copy, ignore=shutil.ignore_patterns(".git", "target", "fixtures"))
    constants: list[Constant] = []
    for folder in FOLDERS.split():
        for path in sorted((copy / "stages" / folder).rglob("*.rs"), key=str):
            file = str(path.relative_to(copy / "stages"))
            if not re.search(PASSED_OVER, file):
                rewrite = partial(opened, file=file, constants=constants)
                path.write_text(DECLARATION.sub(rewrite, path.read_text()))
    define(constants, copy / "src/main.rs")
    manifest = copy / "Cargo.toml"
    manifest.write_text(manifest.read_text().replace('"forbid"', '"allow"'))
    if not executable.exists():
        line = ["cargo", "install", "--locked", "--quiet", "--path", copy, "--root", copy]
        subprocess.run(list(map(str, line)), check=True)
        shutil.copy(copy / "bin/saseq", executable)
    return executable, constants
