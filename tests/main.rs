//! Tests of the real executable.

mod alignments;
mod chains;
mod cohorts;
mod discovery;
mod documents;
mod faults;
mod format_v1;
mod format_v1_study;
mod genome;
mod joint;
mod kits;
mod known_answers;
mod layers;
mod limits;
mod ownership;
mod pairing;
mod public_data;
mod random_samples;
mod resume;
mod scratch;
mod show;
mod stages;
mod staleness;
mod switches;
mod walk;
mod wrong_inputs;
