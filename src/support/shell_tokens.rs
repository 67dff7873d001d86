//! Splits a shell command into words and operators. It expands nothing and checks no grammar.
//! Comments and the text of here-documents are skipped.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// With its quotes, as it was written.
    Word(&'a str),
    /// The command in a `$(...)` or in backquotes. It comes before the word that it is part of.
    Substitution(&'a str),
    /// The file after `<`. Other redirections give no token.
    Input(&'a str),
    /// `;`, `&`, `|` or a line's end.
    Separator,
    /// `;;` or `;&`, which end a branch of a `case`.
    CaseEnd,
    OpenSubshell,
    CloseSubshell,
}

/// Calls `visit` with each token in turn. A quote that is never closed runs to the end.
pub fn for_each<'a>(text: &'a str, visit: impl FnMut(Token<'a>)) {
    Lexer { text, at: 0, here_document_ends: Vec::new(), visit }.run();
}

struct Lexer<'a, V> {
    text: &'a str,
    at: usize,
    /// The last line of each here-document that starts after this line.
    here_document_ends: Vec<String>,
    visit: V,
}

impl<'a, V: FnMut(Token<'a>)> Lexer<'a, V> {
    fn run(mut self) {
        loop {
            self.skip_blanks();
            let Some(byte) = self.peek(0) else { return };
            match byte {
                b'#' => self.at += self.rest().find('\n').unwrap_or(self.rest().len()),
                b'<' | b'>' => self.redirection(),
                b'(' => self.operator(Token::OpenSubshell),
                b')' => self.operator(Token::CloseSubshell),
                b';' if matches!(self.peek(1), Some(b';' | b'&')) => {
                    self.at += 1;
                    self.operator(Token::CaseEnd);
                }
                b';' | b'&' | b'|' => self.operator(Token::Separator),
                b'\n' => {
                    self.operator(Token::Separator);
                    self.skip_here_documents();
                }
                _ => {
                    let word = self.word();
                    // As the `2` of `2>errors` is.
                    let is_descriptor = matches!(self.peek(0), Some(b'<' | b'>'))
                        && word.bytes().all(|byte| byte.is_ascii_digit());
                    if !is_descriptor {
                        (self.visit)(Token::Word(word));
                    }
                }
            }
        }
    }

    fn peek(&self, ahead: usize) -> Option<u8> {
        self.text.as_bytes().get(self.at + ahead).copied()
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn operator(&mut self, token: Token<'a>) {
        self.at += 1;
        (self.visit)(token);
    }

    fn skip_blanks(&mut self) {
        loop {
            match (self.peek(0), self.peek(1)) {
                (Some(b' ' | b'\t'), _) => self.at += 1,
                (Some(b'\\'), Some(b'\n')) => self.at += 2,
                _ => return,
            }
        }
    }

    fn redirection(&mut self) {
        const OPERATORS: [&str; 10] = ["<<<", "<<-", "<<", "<&", "<>", ">>", ">&", ">|", "<", ">"];
        let operator = OPERATORS.into_iter().find(|it| self.rest().starts_with(it)).unwrap_or(">");
        self.at += operator.len();
        self.skip_blanks();
        let target = self.word();
        match operator {
            "<" => (self.visit)(Token::Input(target)),
            "<<" | "<<-" => self.here_document_ends.push(target.replace(['\'', '"', '\\'], "")),
            _ => {}
        }
    }

    fn skip_here_documents(&mut self) {
        for end in std::mem::take(&mut self.here_document_ends) {
            for line in self.rest().split_inclusive('\n') {
                self.at += line.len();
                if line.trim_matches(['\t', '\n']) == end {
                    break;
                }
            }
        }
    }

    fn word(&mut self) -> &'a str {
        let start = self.at;
        // The byte that closes each quote or bracket that is open, innermost last.
        let mut closers: Vec<u8> = Vec::new();
        // For the outermost substitution: where its command starts, and how much was open before it.
        let mut substitution: Option<(usize, usize)> = None;
        while let Some(byte) = self.peek(0) {
            let closer = closers.last().copied();
            match (closer, byte) {
                (Some(closer), _) if byte == closer => {
                    closers.pop();
                    if let Some((from, _)) = substitution.take_if(|it| it.1 == closers.len()) {
                        (self.visit)(Token::Substitution(&self.text[from..self.at]));
                    }
                }
                (Some(b'\''), _) => {}
                (None, b'\\') if self.peek(1) == Some(b'\n') => break,
                (None, b' ' | b'\t' | b'\n' | b';' | b'&' | b'|' | b'(' | b')' | b'<' | b'>') => {
                    break;
                }
                (_, b'\\') => self.at += 1,
                (_, b'`') => {
                    substitution.get_or_insert((self.at + 1, closers.len()));
                    closers.push(b'`');
                }
                (_, b'$') if self.peek(1) == Some(b'(') => {
                    self.at += 1;
                    substitution.get_or_insert((self.at + 1, closers.len()));
                    closers.push(b')');
                }
                (_, b'$') if self.peek(1) == Some(b'{') => closers.push(b'}'),
                (Some(b'"'), _) => {}
                (_, b'\'' | b'"') => closers.push(byte),
                (Some(b')'), b'(') => closers.push(b')'),
                _ => {}
            }
            self.at += 1;
        }
        // A backslash may be the last byte.
        self.at = self.at.min(self.text.len());
        &self.text[start..self.at]
    }
}

#[cfg(test)]
mod tests {
    use super::Token::{CloseSubshell, Input, OpenSubshell, Separator, Substitution, Word};
    use super::*;

    fn tokens(text: &str) -> Vec<Token<'_>> {
        let mut tokens = Vec::new();
        for_each(text, |token| tokens.push(token));
        tokens
    }

    #[test]
    fn quotes_and_escapes_hold_a_word_together() {
        assert_eq!(
            tokens(r#"a\ b "c\" it's" 'd\' ${e:- f}"#),
            [r"a\ b", r#""c\" it's""#, r"'d\'", "${e:- f}"].map(Word)
        );
    }

    #[test]
    fn operators_need_no_blanks() {
        assert_eq!(
            tokens("(a>b 2>&1)<c;d"),
            [OpenSubshell, Word("a"), CloseSubshell, Input("c"), Separator, Word("d")]
        );
    }

    #[test]
    fn a_substitution_is_given_whole() {
        let word = r#""$(a "$(b ')')" (c))`d`""#;
        assert_eq!(
            tokens(word),
            [Substitution(r#"a "$(b ')')" (c)"#), Substitution("d"), Word(word)]
        );
    }

    #[test]
    fn comments_and_here_documents_are_skipped() {
        assert_eq!(
            tokens("a <<'END' # it's\n./b '\nEND\nc\\\n d"),
            [Word("a"), Separator, Word("c"), Word("d")]
        );
    }

    #[test]
    fn any_text_is_read_to_its_end() {
        let pieces = ["\\", "'", "\"", "`", "$", "(", ")", "{", "<", ">", "#", "\n", " ", "é", "1"];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let text: String = (0..8).map(|_| pieces[random.usize(..pieces.len())]).collect();
            assert!(tokens(&text).len() <= text.len(), "{text}");
        }
    }
}
