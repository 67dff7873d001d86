//! The environment that a command will get: this process's own, with some variables set anew.
//! Whatever is looked up on a command's behalf must be looked up here, to find what it will find.

use super::paths::Root;

/// Make's variable for the options that come between the shell and a command.
pub const SHELL_FLAGS: &str = ".SHELLFLAGS";

#[derive(Clone, Debug, Default, Hash)]
pub struct EnvironmentOverlay(Vec<(String, String)>);

impl EnvironmentOverlay {
    /// Each name comes once.
    pub fn new(variables: Vec<(String, String)>) -> Self {
        Self(variables)
    }

    /// The variables that are set anew.
    pub fn variables(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// The value of a variable that is set anew.
    pub fn own(&self, name: &str) -> Option<&str> {
        self.variables().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    pub fn get(&self, name: &str) -> Option<String> {
        self.own(name).map(String::from).or_else(|| std::env::var(name).ok())
    }

    /// The folders that a variable such as `PATH` lists. An empty one is the command's own.
    pub fn folders(&self, name: &str) -> Vec<String> {
        let Some(list) = self.get(name) else { return Vec::new() };
        list.split(':').map(|folder| if folder.is_empty() { "." } else { folder }.into()).collect()
    }

    /// The words that go before a command that starts in `dir`, if a shell or its options are set
    /// anew. As for make, an inherited `SHELL` does not count, and a path starts at the root.
    pub fn chosen_shell(&self, root: &Root, dir: &str) -> Option<Vec<String>> {
        let (shell, flags) =
            (self.own("SHELL").filter(|it| !it.trim().is_empty()), self.own(SHELL_FLAGS));
        if shell.is_none() && flags.is_none() {
            return None;
        }
        let text = format!("{} {}", shell.unwrap_or("/bin/sh"), flags.unwrap_or("-c"));
        let mut words = shlex::split(&text).unwrap_or_else(|| vec![text]);
        let program = words.first_mut()?;
        if program.contains('/') && !program.starts_with('/') {
            let path = root.relative(dir, &root.join("", program));
            *program = if path.contains('/') { path } else { format!("./{path}") };
        }
        Some(words)
    }
}

/// An overlay for each stage. By default, none sets anything.
#[derive(Clone, Debug, Default, Hash)]
pub struct StageEnvironments(pub Vec<EnvironmentOverlay>);

impl StageEnvironments {
    pub fn of_stage(&self, stage: usize) -> &EnvironmentOverlay {
        static INHERITED: EnvironmentOverlay = EnvironmentOverlay(Vec::new());
        self.0.get(stage).unwrap_or(&INHERITED)
    }
}
