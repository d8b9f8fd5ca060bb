//! The arrows of the architecture point one way.

use std::{fs, path::Path};

use crate::scratch::project;

const LIBRARIES: [&str; 8] = [
    "runtime",
    "schemas",
    "steps",
    "alignments",
    "model",
    "statistics",
    "splicing",
    "study",
];
/// From the bottom up.
const MODEL_LAYERS: [&str; 10] = [
    "data",
    "terms",
    "rates",
    "likelihood",
    "fit",
    "learning",
    "estimates",
    "joint",
    "discovery",
    "driver",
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

#[test]
fn no_layer_of_the_model_uses_a_later_one() {
    for (number, layer) in MODEL_LAYERS.iter().enumerate() {
        let code = code_of(&project("stages/model/src/adaptive").join(layer));
        for later in &MODEL_LAYERS[number + 1..] {
            for before in [" ", "{", ":"] {
                assert!(
                    !code.contains(&format!("{before}{later}::")),
                    "{layer} uses {later}"
                );
            }
        }
    }
}

#[test]
fn a_stage_uses_libraries_and_no_other_stage() {
    for entry in fs::read_dir(project("stages")).unwrap() {
        let manifest = fs::read_to_string(entry.unwrap().path().join("Cargo.toml")).unwrap();
        for line in manifest
            .lines()
            .filter_map(|line| line.strip_prefix("saseq-"))
        {
            assert!(
                LIBRARIES.contains(&line.split('.').next().unwrap()),
                "{manifest}"
            );
        }
    }
}
