//! Shares out the descriptors that running lines take, where the limit on open files is too low for
//! make's `-j`. A line waits only while another is running that does not wait for it.

use std::sync::Mutex;

use foldhash::HashMap;

use crate::exec::sync::lock;
use crate::log::event::MakeId;

pub struct DescriptorBudget {
    total: usize,
    usage: Mutex<Usage>,
}

#[derive(Default)]
struct Usage {
    descriptors: usize,
    running_lines: HashMap<MakeId, usize>,
}

pub enum Admission<'a> {
    Granted(Reservation<'a>),
    /// The line must wait for another to end.
    Later,
    /// Every line that is running waits for a sub-make, so none would end.
    Refused,
}

/// One line's share, which is given back when it is dropped.
pub struct Reservation<'a> {
    budget: &'a DescriptorBudget,
    descriptors: usize,
    /// None once the line has ended.
    make: Option<MakeId>,
}

impl DescriptorBudget {
    pub fn new(total: usize) -> Self {
        Self { total, usage: Mutex::default() }
    }

    /// `sub_makes` says how many of the running lines may be waiting for lines of their own.
    pub fn admit(&self, make: MakeId, descriptors: usize, sub_makes: usize) -> Admission<'_> {
        let mut usage = lock(&self.usage);
        let make_is_busy = usage.running_lines.contains_key(&make);
        // A quarter is kept for makes with no line running: until they get one, the lines that
        // started them cannot end.
        let allowed = if make_is_busy { self.total / 4 * 3 } else { self.total };
        if usage.descriptors + descriptors <= allowed || usage.descriptors == 0 {
            usage.descriptors += descriptors;
            *usage.running_lines.entry(make).or_default() += 1;
            Admission::Granted(Reservation { budget: self, descriptors, make: Some(make) })
        } else if make_is_busy || usage.running_lines.values().sum::<usize>() > sub_makes {
            Admission::Later
        } else {
            Admission::Refused
        }
    }
}

impl Reservation<'_> {
    pub fn give_back(&mut self, descriptors: usize) {
        let descriptors = descriptors.min(self.descriptors);
        self.descriptors -= descriptors;
        lock(&self.budget.usage).descriptors -= descriptors;
    }

    /// What the line has left running may keep its pipes, but nobody should wait for that.
    pub fn line_ended(&mut self) {
        let Some(make) = self.make.take() else { return };
        let running_lines = &mut lock(&self.budget.usage).running_lines;
        match running_lines.get_mut(&make) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(running_lines.remove(&make)),
        }
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.line_ended();
        self.give_back(self.descriptors);
    }
}
