//! The arrows of the architecture point one way.

use std::{fs, path::Path};

use crate::scratch::project;

/// From the bottom up: each uses only those before it.
const LIBRARIES: [&str; 7] = [
    "runtime",
    "schemas",
    "genes",
    "folders",
    "alignments",
    "statistics",
    "model",
];
/// Modules of `stages/model/src` that share a folder, from the bottom up.
const MODEL_LAYERS: [(&str, &str); 4] = [
    ("", "numeric locus published short_reads long_reads joint"),
    (
        "locus",
        "settings evidence junctions data terms likelihood estimates findings",
    ),
    (
        "short_reads",
        "terms rates fit learning estimates discovery driver",
    ),
    (
        "long_reads",
        "shape flaws ends library threading pre_mrna classes matching gene_ends sites chains fit strays learning sharing junctions estimates earlier_ends discovery driver",
    ),
];

/// The code of a module and of those within it, without comments and tests.
fn code_of(module: &Path) -> String {
    let text = fs::read_to_string(module.with_extension("rs")).unwrap();
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut code: String = before_tests
        .lines()
        .filter(|line| !line.trim().starts_with("//"))
        .collect();
    for entry in fs::read_dir(module).into_iter().flatten() {
        let path = entry.unwrap().path();
        if path.is_file() && !path.ends_with("tests.rs") {
            code += &code_of(&path.with_extension(""));
        }
    }
    code
}

/// The modules of `folder` that `code` names: as `super::x`, or after `parent::`, alone or in braces.
fn modules_named(code: &str, parent: &str) -> Vec<String> {
    let mut names = Vec::new();
    for (at, prefix) in code.match_indices(&format!("{parent}::")) {
        let (mut depth, mut is_wanted) = (0, true);
        let rest = &code[at + prefix.len()..];
        for token in rest.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_') {
            let word = token.trim_end_matches(|c: char| !c.is_alphanumeric());
            if is_wanted && !word.is_empty() {
                names.push(word.to_owned());
                is_wanted = false;
            }
            match token.chars().last() {
                Some('{') => depth += 1,
                Some('}') => depth -= 1,
                Some(',') => is_wanted = depth == 1,
                _ => {}
            }
            if depth == 0 {
                break;
            }
        }
    }
    names
}

#[test]
fn no_layer_of_the_model_uses_a_later_one() {
    for (folder, layers) in MODEL_LAYERS {
        let layers = Vec::from_iter(layers.split(' '));
        for (number, layer) in layers.iter().enumerate() {
            let module = project("stages/model/src").join(folder).join(layer);
            let mut used = modules_named(
                &code_of(&module),
                if folder.is_empty() { "crate" } else { folder },
            );
            let top = fs::read_to_string(module.with_extension("rs")).unwrap();
            used.extend(modules_named(&top, "super"));
            for later in &layers[number + 1..] {
                assert!(
                    !used.iter().any(|name| name == later),
                    "{folder}/{layer} uses {later}"
                );
            }
        }
    }
    let long_reads = code_of(&project("stages/model/src/long_reads"));
    assert!(modules_named(&long_reads, "crate").contains(&"locus".to_owned()));
    assert!(!long_reads.contains("short_reads"));
}

#[test]
fn a_crate_uses_only_the_libraries_below_it() {
    for entry in fs::read_dir(project("stages")).unwrap() {
        let folder = entry.unwrap().path();
        let below = Vec::from_iter(
            LIBRARIES
                .into_iter()
                .take_while(|library| !folder.ends_with(library)),
        );
        let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap();
        for line in manifest
            .lines()
            .filter_map(|line| line.strip_prefix("saseq-"))
        {
            assert!(
                below.contains(&line.split('.').next().unwrap()),
                "{manifest}"
            );
        }
    }
}
