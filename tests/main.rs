//! Tests of the real executable.

mod alignments;
mod cohorts;
mod documents;
mod faults;
mod format_v1;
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
mod wrong_inputs;
