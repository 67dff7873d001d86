//! Shares out the descriptors that running lines take, where the limit on open files is too low for
//! make's `-j`. A line waits only while another is running that does not wait for it.

use std::sync::Mutex;

use foldhash::HashMap;

use crate::exec::sync::lock;
use crate::log::event::MakeId;

/// One for all the runs of make that go on at once, since they are in one process.
pub struct DescriptorBudget {
    total: usize,
    usage: Mutex<Usage>,
}

#[derive(Default)]
struct Usage {
    descriptors: usize,
    running_lines: HashMap<MakeId, usize>,
    /// By its top make, each run that holds descriptors.
    runs: HashMap<MakeId, RunUsage>,
}

#[derive(Default)]
struct RunUsage {
    reservations: usize,
    /// As of its last request.
    sub_makes: usize,
}

pub struct LineRequest {
    pub top_make: MakeId,
    pub make: MakeId,
    pub descriptors: usize,
    /// How many of the run's lines may be waiting for lines of their own.
    pub sub_makes: usize,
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
    top_make: MakeId,
    /// None once the line has ended.
    make: Option<MakeId>,
}

impl DescriptorBudget {
    pub fn new(total: usize) -> Self {
        Self { total, usage: Mutex::default() }
    }

    pub fn admit(&self, request: LineRequest) -> Admission<'_> {
        let LineRequest { top_make, make, descriptors, sub_makes } = request;
        let usage = &mut *lock(&self.usage);
        let run = usage.runs.entry(top_make).or_default();
        run.sub_makes = sub_makes;
        let make_is_busy = usage.running_lines.contains_key(&make);
        // A quarter is kept for makes with no line running: until they get one, the lines that
        // started them cannot end.
        let allowed = if make_is_busy { self.total / 4 * 3 } else { self.total };
        // Room for a run's first line is set aside as the run starts.
        if usage.descriptors + descriptors <= allowed || run.reservations == 0 {
            run.reservations += 1;
            usage.descriptors += descriptors;
            *usage.running_lines.entry(make).or_default() += 1;
            let make = Some(make);
            return Admission::Granted(Reservation { budget: self, descriptors, top_make, make });
        }
        let may_be_waiting: usize = usage.runs.values().map(|run| run.sub_makes).sum();
        if make_is_busy || usage.running_lines.values().sum::<usize>() > may_be_waiting {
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
        let runs = &mut lock(&self.budget.usage).runs;
        match runs.get_mut(&self.top_make) {
            Some(run) if run.reservations > 1 => run.reservations -= 1,
            _ => drop(runs.remove(&self.top_make)),
        }
    }
}
