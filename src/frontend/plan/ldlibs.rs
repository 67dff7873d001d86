//! Merges the `ldlibs` of the libraries that a target needs.
//! Each library's words are one unit, since flags such as `--whole-archive` come in pairs.

use std::rc::Rc;

use foldhash::HashSet;

use crate::config::link_line;
use crate::config::value::{Value, ValueSlice};

/// Units in link order. A unit that two libraries share stays only where it came last.
#[derive(Clone, Default)]
pub struct LdlibUnits(Vec<Rc<Value>>);

impl LdlibUnits {
    pub fn merge<'a>(needed: impl DoubleEndedIterator<Item = &'a Self>) -> Self {
        let mut seen = HashSet::default();
        let backwards = needed.rev().flat_map(|units| units.0.iter().rev());
        let mut units: Vec<_> =
            backwards.filter(|&unit| seen.insert(unit.as_slice())).cloned().collect();
        units.reverse();
        Self(units)
    }

    /// The units of a target that provides the words `provided`, and needs these units.
    /// A rule puts the target's own words first; a list in any other form is one unit.
    pub fn of_provided(&self, provided: &Value) -> Self {
        let (words, needed): (Vec<ValueSlice>, Value) = (provided.words().collect(), self.words());
        let (own, inherited) = match words.strip_suffix(&needed.words().collect::<Vec<_>>()[..]) {
            Some(own) => (own, &self.0[..]),
            None => (&words[..], &[][..]),
        };
        let mut units = Vec::new();
        if !own.is_empty() {
            units.push(Rc::new(own.iter().copied().collect()));
        }
        units.extend(inherited.iter().cloned());
        Self(units)
    }

    /// The words for a link line.
    pub fn words(&self) -> Value {
        link_line::without_clashing_repeats(&self.0.iter().map(|unit| unit.as_slice()).collect())
    }
}
