//! Tests of the real executable.

mod alignments;
mod cohorts;
mod discovery;
mod documents;
mod faults;
mod format_v1;
mod genome;
mod kits;
mod known_answers;
mod ownership;
mod pairing;
mod public_data;
mod random_samples;
mod resume;
mod scratch;
mod show;
mod stages;
mod switches;
mod wrong_inputs;
