//! Gathers one job's text as it streams by, in bounded memory.
//! The readers and the collector both need this, since a job may print gigabytes.

/// Text that keeps its start and its end when it outgrows a limit.
#[derive(Default)]
pub(super) struct ClippedText {
    head: String,
    tail: String,
    dropped: usize,
}

impl ClippedText {
    pub fn push(&mut self, text: &str, limit: usize) {
        let room =
            if self.tail.is_empty() { (limit / 2).saturating_sub(self.head.len()) } else { 0 };
        let (head, tail) = text.split_at(text.ceil_char_boundary(room));
        self.head.push_str(head);
        self.tail.push_str(tail);
        if self.tail.len() > limit {
            self.trim(limit);
        }
    }

    fn trim(&mut self, limit: usize) {
        let excess = self.tail.ceil_char_boundary(self.tail.len().saturating_sub(limit / 2));
        self.tail.drain(..excess);
        self.dropped += excess;
    }

    pub fn start(&self) -> &str {
        &self.head
    }

    pub fn is_empty(&self) -> bool {
        self.head.is_empty() && self.tail.is_empty()
    }

    pub fn clear(&mut self) {
        self.head.clear();
        self.tail.clear();
        self.dropped = 0;
    }

    pub fn take(&mut self, limit: usize) -> String {
        self.trim(limit);
        let text = match self.dropped {
            0 => [self.head.as_str(), &self.tail].concat(),
            bytes => format!("{}\n[... {bytes} bytes left out ...]\n{}", self.head, self.tail),
        };
        self.clear();
        text
    }
}
