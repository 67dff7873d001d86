//! Helpers that jobs run as `sbs tool NAME`.
//! They do the work for which no common program exists.

pub mod bitmap;
pub mod deps;
pub mod includes;
pub mod resource;
pub mod spellings;
pub mod table;
pub mod unzip;
