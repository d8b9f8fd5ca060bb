"""The files of a release that need no compiler."""

import hashlib
import subprocess
import tarfile
import tomllib

import jinja2
import yaml
from conftest import PROJECT


def test_the_bioconda_recipe_names_the_source_archive(tmp_path):
    home = "https://example.org/lab/saseq"
    subprocess.run([PROJECT / "scripts/packaging/build-source", home, tmp_path], check=True)
    version = tomllib.loads((PROJECT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    archive = tmp_path / f"saseq-{version}.tar.gz"
    template = jinja2.Template((tmp_path / "meta.yaml").read_text())
    recipe = yaml.safe_load(
        template.render(compiler=str, stdlib=str, pin_subpackage=lambda name, max_pin: name)
    )
    assert recipe["package"]["version"] == version
    assert recipe["source"] == {
        "url": f"{home}/releases/download/v{version}/{archive.name}",
        "sha256": hashlib.sha256(archive.read_bytes()).hexdigest(),
    }
    with tarfile.open(archive) as source:
        for needed in ["Cargo.lock", "LICENSE"]:
            assert f"saseq-{version}/{needed}" in source.getnames()
    empty = tmp_path / "empty"
    empty.mkdir()
    subprocess.run(["bash", "-c", " && ".join(recipe["test"]["commands"])], cwd=empty, check=True)
