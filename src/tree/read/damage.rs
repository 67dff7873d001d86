//! What was wrong with a log that could still be read.
//! It becomes warnings, which a merged tree keeps as messages with a code of their own.

/// The code of those messages.
pub const MESSAGE_CODE: &str = "SBS1";
/// In the warning about a log that ends too soon.
pub const CUT_SHORT: &str = "is cut short";

#[derive(Default)]
pub struct Damage {
    pub cut_short: bool,
    /// The first such line, and how many places there are.
    ill_formed: Option<(usize, usize)>,
}

impl Damage {
    pub fn note_ill_formed(&mut self, line: usize) {
        self.ill_formed.get_or_insert((line, 0)).1 += 1;
    }

    pub fn warnings(&self, file: &str) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some((line, count)) = self.ill_formed {
            let more =
                if count > 1 { format!(" and {} more places", count - 1) } else { String::new() };
            warnings.push(format!(
                "{file}:{line}: ill-formed XML here{more}; read as far as it makes sense"
            ));
        }
        if self.cut_short {
            warnings.push(format!("{file} {CUT_SHORT}; using what it has"));
        }
        warnings
    }
}
