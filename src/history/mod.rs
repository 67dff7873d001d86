//! What one night teaches the next: how long jobs take, and what they turned out to need.
//! There is one history file per stage.
