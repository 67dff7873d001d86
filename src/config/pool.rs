//! A pool as a configuration file defines it: a size, or a mapping that says more.
//! `resolve` checks it, and gives the form that the graph holds.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::graph::{Pool, ToolLog};
use crate::support::error::{Error, Result};
use crate::support::yaml::Word;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Pool")]
pub struct PoolDefinition {
    /// How many of its jobs may run at once.
    size: Option<Word>,
    /// A command that prints the size, in each build that uses the pool.
    size_from: Option<Word>,
    /// A command to run, untraced, before its first job.
    setup: Option<Word>,
    /// Whether its jobs work on other machines, and so do not count against `-j`.
    remote: bool,
    log: Option<LogDefinition>,
}

/// Where the tool that runs a pool's jobs says what it did.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Log")]
struct LogDefinition {
    /// The environment variable that names the tool's log file.
    variable: Word,
    /// Other variables that it needs to write one.
    #[serde(default)]
    env: IndexMap<String, String>,
    /// A regular expression whose first group is the host.
    host: Word,
    /// A regular expression for the lines that belong in the job's output.
    show: Option<Word>,
}

impl From<Word> for PoolDefinition {
    fn from(size: Word) -> Self {
        Self { size: Some(size), ..Self::default() }
    }
}

impl PoolDefinition {
    pub fn size(&self) -> Result<u32> {
        let Some(word) = &self.size else { return Ok(1) };
        if self.size_from.is_some() {
            return Err(Error::new("give `size` or `size_from`, not both").at(&word.place()));
        }
        let size = word.parse().ok().filter(|&size| size > 0);
        size.ok_or_else(|| Error::new("expected a whole number, 1 or more").at(&word.place()))
    }

    /// Whether a tool such as distcc gives its size, rather than the user.
    pub fn is_for_a_tool(&self) -> bool {
        self.size_from.is_some()
    }

    pub fn resolve(&self, name: &str) -> Result<Pool> {
        let text = |word: &Option<Word>| word.as_ref().map(Word::to_string);
        let log = self.log.as_ref().map(|log| -> Result<_> {
            Ok(ToolLog {
                variable: log.variable.to_string(),
                env: log.env.clone().into_iter().collect(),
                host: checked_regex(&log.host)?,
                show: log.show.as_ref().map(checked_regex).transpose()?,
            })
        });
        Ok(Pool {
            name: name.into(),
            size: self.size()?,
            size_from: text(&self.size_from),
            setup: text(&self.setup),
            is_remote: self.remote,
            log: log.transpose()?,
        })
    }
}

fn checked_regex(word: &Word) -> Result<String> {
    regex::Regex::new(word).map(|_| word.to_string()).map_err(|error| {
        let error = error.to_string();
        let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        Error::new(format!("this is not a regular expression: {cause}")).at(&word.place())
    })
}
