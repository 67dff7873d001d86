//! Reads what each source file mentions: the paths, spelled out in full, and the methods.
//! It goes by tokens, so comments and strings do not count, and nor do unit tests.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// A path as its segments, such as `["std", "fs", "write"]`.
pub type ItemPath = Vec<String>;

#[derive(Clone, Copy, PartialEq)]
pub enum MentionKind {
    Import,
    /// In a `pub use`.
    Export,
    InCode,
}

pub struct Mention {
    pub path: ItemPath,
    pub kind: MentionKind,
    pub line: usize,
}

pub struct MethodCall {
    pub name: String,
    pub arguments: String,
    pub line: usize,
}

#[derive(Default)]
pub struct SourceFile {
    /// From `src/`.
    pub name: String,
    pub module: ItemPath,
    pub mentions: Vec<Mention>,
    pub calls: Vec<MethodCall>,
    /// The names that its `pub use` lines give, and what each stands for.
    pub exports: BTreeMap<String, ItemPath>,
    /// The names of the items that it defines.
    pub items: BTreeSet<String>,
    imports: BTreeMap<String, ItemPath>,
    children: BTreeSet<String>,
}

impl SourceFile {
    pub fn parse(name: &str, text: &str) -> Self {
        let parts = name.trim_end_matches(".rs").split('/');
        let parts = parts.filter(|part| !["mod", "lib"].contains(part));
        let module = ["crate"].into_iter().chain(parts).map(String::from).collect();
        let mut file = Self { name: name.into(), module, ..Self::default() };
        file.scan(text.parse().unwrap_or_else(|error| panic!("{name}: {error}")));

        let mut mentions = std::mem::take(&mut file.mentions);
        // A lone word is a local name, or one that an import has accounted for.
        mentions.retain(|mention| {
            mention.kind != MentionKind::InCode
                || mention.path.len() > 1
                || mention.path[0].ends_with('!')
                || file.exports.contains_key(&mention.path[0])
        });
        for mention in &mut mentions {
            mention.path = file.in_full(&mention.path);
        }
        file.mentions = mentions;
        let exports = file.exports.iter().map(|(name, path)| (name.clone(), file.in_full(path)));
        file.exports = exports.collect();
        file
    }

    /// Spells a path from `crate`, or from the name of another crate.
    fn in_full(&self, path: &[String]) -> ItemPath {
        let (first, rest) = (path[0].as_str(), &path[1..]);
        if first == "super" {
            let levels = path.iter().take_while(|segment| *segment == "super").count();
            return [&self.module[..self.module.len().saturating_sub(levels)], &path[levels..]]
                .concat();
        }
        if first == "self" {
            return [&self.module, rest].concat();
        }
        if self.children.contains(first) {
            return [&self.module, path].concat();
        }
        match self.imports.get(first) {
            Some(import) if import[0] != first => [&self.in_full(import), rest].concat(),
            _ => path.into(),
        }
    }

    fn scan(&mut self, tokens: TokenStream) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let mut rest = &tokens[..];
        let mut is_public = false;
        while !rest.is_empty() {
            let length = self.scan_start(rest, is_public);
            is_public = is_word(&rest[0], "pub") || is_public && is_group(&rest[0]);
            rest = &rest[length..];
        }
    }

    /// Takes in what `tokens` start with, and says how many that was.
    fn scan_start(&mut self, tokens: &[TokenTree], is_public: bool) -> usize {
        let line = tokens[0].span().start().line;
        match tokens {
            [hash, attribute, ..]
                if is_sign(hash, '#')
                    && attribute.to_string().replace(' ', "") == "[cfg(test)]" =>
            {
                length_of_item(tokens)
            }
            [keyword, next, ..] if is_word(keyword, "use") && !is_sign(next, '<') => {
                let end = tokens.iter().position(|token| is_sign(token, ';')).unwrap();
                let kind = if is_public { MentionKind::Export } else { MentionKind::Import };
                self.scan_use(Vec::new(), &tokens[1..end], kind, line);
                end + 1
            }
            [keyword, TokenTree::Ident(name), ..] if is_item_keyword(keyword) => {
                let names =
                    if is_word(keyword, "mod") { &mut self.children } else { &mut self.items };
                names.insert(name.to_string());
                // The name may be the next keyword, as in `const fn`.
                1
            }
            [dot, TokenTree::Ident(name), TokenTree::Group(arguments), ..] if is_sign(dot, '.') => {
                let arguments = arguments.stream().to_string();
                self.calls.push(MethodCall { name: name.to_string(), arguments, line });
                2
            }
            [TokenTree::Ident(_), ..] => {
                let (mut path, length) = leading_path(tokens);
                if matches!(&tokens[length..], [bang, group, ..] if is_sign(bang, '!') && is_group(group))
                {
                    path.last_mut().unwrap().push('!');
                }
                self.mentions.push(Mention { path, kind: MentionKind::InCode, line });
                length
            }
            [TokenTree::Group(group), ..] => {
                self.scan(group.stream());
                1
            }
            _ => 1,
        }
    }

    /// Takes in one branch of a `use`, which follows `path`.
    fn scan_use(
        &mut self,
        mut path: ItemPath,
        tokens: &[TokenTree],
        kind: MentionKind,
        line: usize,
    ) {
        let (segments, length) = leading_path(tokens);
        if path.is_empty() || segments != ["self"] {
            path.extend(segments);
        }
        let name = match (&tokens[length..], tokens.last()) {
            (_, None) => return,
            (_, Some(TokenTree::Group(branches))) => {
                let branches: Vec<TokenTree> = branches.stream().into_iter().collect();
                for branch in branches.split(|token| is_sign(token, ',')) {
                    self.scan_use(path.clone(), branch, kind, line);
                }
                return;
            }
            ([], _) => path[path.len() - 1].clone(),
            // A `*`, or the name after `as`.
            (_, Some(last)) => last.to_string(),
        };
        if name == "*" {
            path.push(name);
        } else {
            self.imports.insert(name.clone(), path.clone());
            if kind == MentionKind::Export {
                self.exports.insert(name, path.clone());
            }
        }
        self.mentions.push(Mention { path, kind, line });
    }
}

/// The words joined by `::` that `tokens` start with, and how many tokens they take.
fn leading_path(tokens: &[TokenTree]) -> (ItemPath, usize) {
    let Some(TokenTree::Ident(first)) = tokens.first() else { return (Vec::new(), 0) };
    let (mut path, mut length) = (vec![first.to_string()], 1);
    while let [one, two, TokenTree::Ident(next), ..] = &tokens[length..]
        && is_sign(one, ':')
        && is_sign(two, ':')
    {
        path.push(next.to_string());
        length += 3;
    }
    (path, length)
}

/// An item ends with a `;` or with its braces.
fn length_of_item(tokens: &[TokenTree]) -> usize {
    let is_end = |token: &TokenTree| match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
        _ => is_sign(token, ';'),
    };
    tokens.iter().position(is_end).map_or(tokens.len(), |end| end + 1)
}

fn is_item_keyword(token: &TokenTree) -> bool {
    let keywords = ["mod", "fn", "struct", "enum", "trait", "type", "const", "static"];
    keywords.iter().any(|keyword| is_word(token, keyword))
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

fn is_sign(token: &TokenTree, sign: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == sign)
}

fn is_group(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Group(_))
}
