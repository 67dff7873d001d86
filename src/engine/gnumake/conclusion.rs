//! What follows each run of the top make: a look at its races, and then either another pass or the
//! end, with its advice and its history.

use std::process::ExitStatus;

use super::heal::{Healer, HeldEvents, Verdict};
use super::history::{Analysis, FinishedRecipe, LineOrder, MakeHistory};
use crate::exec::signals;
use crate::log::event::Severity;

pub struct Conclusion<'a> {
    pub history: &'a MakeHistory<'a>,
    pub healing: Option<(&'a Healer, &'a HeldEvents<'a>)>,
    /// Whether make would read the same makefiles a second time, as it would not from stdin.
    pub can_run_again: bool,
}

#[derive(PartialEq, Eq)]
pub enum Next {
    RunAgain,
    End,
    /// The build's files are not the serial build's, and the user has been told why.
    Fail,
}

impl Conclusion<'_> {
    pub fn after_pass(&self, status: Option<ExitStatus>, recipes: &[FinishedRecipe]) -> Next {
        let history = self.history;
        if !history.wants_graph() {
            return Next::End;
        }
        let mut record = history.record();
        record.note_failures(recipes);
        let order = LineOrder::new(&record, history.options.folder);
        let has_failed = !status.is_some_and(|status| status.success());
        let analysis = Analysis::of(&order, has_failed);
        let was_interrupted =
            signals::caught().is_some() || status.is_none_or(|it| it.code().is_none());
        let mut verdict =
            self.healing.map_or(Verdict::Stands, |(healer, _)| healer.judge(&analysis, has_failed));
        if let Verdict::TakeBack(_, outlook @ Ok(_)) = &mut verdict
            && (was_interrupted || !self.can_run_again)
        {
            let cause = if was_interrupted {
                "the build was interrupted"
            } else {
                "make cannot read its makefile again"
            };
            *outlook = outlook.clone().and_then(|why| Err(format!("{why}, and {cause}")));
        }
        if !matches!(verdict, Verdict::TakeBack(_, Ok(_))) {
            if let Some((healer, events)) = self.healing {
                healer.finish(&record, events);
            }
            if let Err(error) = history.conclude(&analysis, recipes, self.healing.is_some()) {
                history.say(Severity::Warning, error.to_string());
            }
        }
        let (Some((healer, events)), Verdict::TakeBack(lines, outlook)) = (self.healing, verdict)
        else {
            return Next::End;
        };
        drop(analysis);
        // What is wrong is undone even if it cannot be redone, or it would pass for up to date.
        let undone = healer.take_back(&mut record, lines, outlook.is_ok());
        match (outlook, undone) {
            (Ok(why), Ok(())) => {
                events.discard_errors_of_makes();
                history.say(Severity::Info, format!("running make again: {why}"));
                Next::RunAgain
            }
            (_, Err(error)) => {
                healer.finish(&record, events);
                history.say(Severity::Error, format!("cannot heal the build: {error}"));
                Next::Fail
            }
            (Err(why), Ok(())) => {
                let text = format!(
                    "cannot heal the build: {why}\nwhat went wrong has been undone as far as it can be, and the next build knows the order"
                );
                history.say(Severity::Error, text);
                Next::Fail
            }
        }
    }
}
