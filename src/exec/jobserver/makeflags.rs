//! The text of `MAKEFLAGS`, by which a make hands its options and variables to those below it.
//! It is one word of single-letter options, then other options, then `--` and the variables.

/// What a build tells the makes that its jobs start.
#[derive(Debug, Default, PartialEq)]
pub struct MakeFlags {
    /// The options that take no value, such as `kB`.
    pub letters: String,
    pub jobs: Option<usize>,
    /// How to reach the jobserver: `fifo:PATH`, or the two descriptors of a pipe.
    pub jobserver: Option<String>,
    /// As they would be typed on make's command line.
    pub assignments: Vec<String>,
}

impl MakeFlags {
    pub fn parse(text: &str) -> Self {
        let mut flags = Self::default();
        for (index, word) in split(text).into_iter().enumerate() {
            let jobserver =
                word.strip_prefix("--jobserver-auth=").or(word.strip_prefix("--jobserver-fds="));
            if let Some(address) = jobserver {
                flags.jobserver = Some(address.into());
            } else if let Some(count) = word.strip_prefix("-j") {
                flags.jobs = count.parse().ok().filter(|&count| count > 0);
            } else if word.starts_with('-') {
                continue;
            } else if word.contains('=') {
                flags.assignments.push(word);
            } else if index == 0 {
                flags.letters = word;
            }
        }
        flags
    }

    pub fn text(&self) -> String {
        let mut text = self.letters.clone();
        if let Some(address) = &self.jobserver {
            let jobs = self.jobs.map(|count| count.to_string()).unwrap_or_default();
            text += &format!(" -j{jobs} --jobserver-auth={}", escape(address));
        }
        if !self.assignments.is_empty() {
            text += " --";
        }
        for assignment in &self.assignments {
            text += &format!(" {}", escape(assignment));
        }
        text
    }
}

/// Make expands the text once, and then splits it at blanks.
fn escape(word: &str) -> String {
    let mut escaped = String::new();
    for character in word.chars() {
        match character {
            '$' => escaped.push('$'),
            ' ' | '\t' | '\\' => escaped.push('\\'),
            _ => {}
        }
        escaped.push(character);
    }
    escaped
}

fn split(text: &str) -> Vec<String> {
    let text = text.replace("$$", "$");
    let (mut words, mut word) = (Vec::new(), String::new());
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.extend(characters.next()),
            ' ' | '\t' => words.push(std::mem::take(&mut word)),
            _ => word.push(character),
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    words
}
