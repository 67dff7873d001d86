//! Helpers that jobs run as `sbs tool NAME`.
//! They do the work for which no common program exists.

pub mod unzip;
