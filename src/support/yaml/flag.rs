//! `Flag`: true or false, and where the user wrote it.
//! It is for a key that is well-formed, and may yet turn out to be in the wrong file.

use serde::{Deserialize, Deserializer};

use super::de::take_place;
use crate::support::error::Place;

pub struct Flag {
    pub is_on: bool,
    pub place: Place,
}

impl<'de> Deserialize<'de> for Flag {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let is_on = bool::deserialize(deserializer)?;
        Ok(Self { is_on, place: take_place() })
    }
}
