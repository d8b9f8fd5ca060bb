//! The product of the terms, and from it the rates that the likelihood needs: w for each class of
//! fragments, and g for each bin.

pub mod classes;
pub mod exposure;
pub mod learned;
pub mod matching;
pub mod model;
pub mod sites;
