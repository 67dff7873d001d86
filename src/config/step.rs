//! A step of a rule: the pattern for one job, or for one job per file.
//! A target can set most of a step's keys too, so those are declared here once, for both.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::support::yaml::Word;

/// Declares a struct with its own fields, followed by the keys that steps and targets share.
/// `#[serde(flatten)]` would do that, but it loses the place of each value and lets typos pass.
#[macro_export]
macro_rules! with_step_keys {
    ($(#[$attribute:meta])* pub struct $name:ident { $($own:tt)* }) => {
        $crate::with_step_keys! {
            @declare [$(#[$attribute])*] $name { $($own)* }

            /// A shell command.
            run: Word,
            /// Makes one job for each of these files, which is `$(source)`.
            each: Vec<Word>,
            /// Files or folders that the command makes. With none, it runs in every build.
            outputs: Vec<Word>,
            /// Files that it may leave behind, which nothing needs and `CLEAN` removes.
            side_effects: Vec<Word>,
            /// Where it lists the other files that it read.
            depfile: Word,
            /// A depfile from an earlier stage that lists what it is going to read.
            order: Word,
            /// Folders in which to look for the names in `order`.
            searches: Vec<Word>,
            /// Programs whose change runs it again.
            tools: Vec<Word>,
            /// Whether `--what` lists the outputs.
            release: bool,
            /// Whether the command is a make, which decides for itself what is stale.
            submake: bool,
            /// `compile` or `link`, if the command does that with GCC's options.
            kind: $crate::graph::StepKind,
            /// Where to write `$(inputs)`, which then becomes `@FILE`, if there are too many.
            response_file: Word,
            /// The stage that its jobs are in.
            stage: Word,
            /// How often to try a job that fails.
            tries: u32,
            /// Seconds after which a job is killed.
            timeout: f64,
            /// The pool that its jobs count against.
            pool: Word,
            /// False keeps its jobs from being traced.
            trace: bool,
        }
    };
    (
        @declare [$($attributes:tt)*] $name:ident { $($own:tt)* }
        $($(#[$doc:meta])* $key:ident: $value:ty,)*
    ) => {
        $($attributes)*
        pub struct $name {
            $($own)*
            $($(#[$doc])* pub $key: Option<$value>,)*
        }

        impl $name {
            /// `base`, with each shared key that this sets in place of its own.
            pub fn laid_over(&self, base: &$crate::config::step::Step) -> $crate::config::step::Step {
                let mut step = base.clone();
                // These two describe the base's command, and need not hold for another.
                if self.run.is_some() {
                    (step.kind, step.response_file) = (None, None);
                }
                $(if self.$key.is_some() {
                    step.$key.clone_from(&self.$key);
                })*
                step
            }
        }
    };
}

with_step_keys! {
    #[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Step {
        /// The step is left out if this expands to nothing.
        pub when: Option<Word>,
        /// Patterns that the files of `each` must match.
        #[serde(rename = "match")]
        pub matching: Option<Vec<Word>>,
        /// Prerequisites that make up `$(inputs)`.
        pub inputs: Option<Vec<Word>>,
        /// Prerequisites that are left out of `$(inputs)`.
        pub reads: Option<Vec<Word>>,
        /// Files to make first, whose change is no reason to run.
        pub after: Option<Vec<Word>>,
    }
}

impl Step {
    /// Takes from `base` each key that this step does not set.
    pub fn inherit(&mut self, base: &Self) {
        let step = self.laid_over(base);
        *self = Self {
            when: self.when.take().or(step.when),
            matching: self.matching.take().or(step.matching),
            inputs: self.inputs.take().or(step.inputs),
            reads: self.reads.take().or(step.reads),
            after: self.after.take().or(step.after),
            ..step
        };
    }
}
