//! Macro definitions and their expansion, by the rules of C.
//! All work is counted, so that a macro that multiplies itself ends in an error.

use std::sync::Arc;

use foldhash::HashMap;

use super::scan::{self, Token, TokenKind};
use crate::support::error::{Error, Result};

/// How many tokens the macros of one file may produce; real files stay under a hundredth of it.
const TOKEN_LIMIT: usize = 2_000_000;
const NESTING_LIMIT: usize = 100;
const PARAMETER_LIMIT: usize = 256;

#[derive(Debug)]
struct Macro {
    /// `None` for a macro that takes no parentheses.
    parameters: Option<Vec<Arc<str>>>,
    variadic: bool,
    body: Vec<Token>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineKind {
    Text,
    /// The expression of an `#if`, where `defined` is an operator.
    Condition,
}

/// The macros in force. Those of the kit's header are shared by every file, not copied.
#[derive(Clone, Debug, Default)]
pub struct Macros {
    shared: Arc<HashMap<Arc<str>, Arc<Macro>>>,
    /// `None` hides a shared macro.
    own: HashMap<Arc<str>, Option<Arc<Macro>>>,
    /// How many tokens have been produced, which counts towards `TOKEN_LIMIT`.
    produced: usize,
}

impl Macros {
    /// Makes everything defined so far cheap to clone.
    pub fn share(&mut self) {
        let shared = Arc::make_mut(&mut self.shared);
        for (name, definition) in self.own.drain() {
            match definition {
                Some(definition) => shared.insert(name, definition),
                None => shared.remove(&name),
            };
        }
        self.produced = 0;
    }

    fn get(&self, name: &str) -> Option<&Arc<Macro>> {
        self.own.get(name).map_or_else(|| self.shared.get(name), Option::as_ref)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Takes what follows `#define`.
    pub fn define(&mut self, definition: &str) -> Result<()> {
        let mut tokens = scan::tokens(definition).into_iter().peekable();
        let name = tokens.next().filter(|name| name.kind == TokenKind::Name);
        let name = name.ok_or_else(|| Error::new("`#define` needs a macro's name"))?.text;
        let has_parameters = tokens.next_if(|open| open.is("(") && !open.spaced).is_some();
        let (parameters, variadic) = if has_parameters {
            let (names, variadic) = read_parameters(&name, &mut tokens)?;
            (Some(names), variadic)
        } else {
            (None, false)
        };
        let body = tokens.collect();
        self.own.insert(name, Some(Arc::new(Macro { parameters, variadic, body })));
        Ok(())
    }

    pub fn undefine(&mut self, name: &str) {
        self.own.insert(name.into(), None);
    }

    /// Whether expanding `line` could change it. Most lines of metadata name no macro.
    pub fn occur_in(&self, line: &str) -> bool {
        scan::token_refs(line).any(|token| token.kind == TokenKind::Name && self.has(token.text))
    }

    /// Whether `line` ends in a macro that would take arguments from the next.
    pub fn awaits_arguments(&self, line: &str) -> bool {
        let last = scan::token_refs(line).last().and_then(|token| self.get(token.text));
        last.is_some_and(|last| last.parameters.is_some())
    }

    /// `None` if the line ends inside a macro's arguments.
    pub fn expand(&mut self, line: &str, line_kind: LineKind) -> Result<Option<Vec<Token>>> {
        let produced = self.produced;
        let mut expansion = Expansion { macros: self, line_kind, active: Vec::new(), produced };
        let tokens = expansion.run(scan::tokens(line), 0);
        self.produced = expansion.produced;
        tokens
    }
}

/// Reads up to the `)`. Returns the names, and whether the last takes any number of arguments.
fn read_parameters(
    name: &str,
    tokens: impl Iterator<Item = Token>,
) -> Result<(Vec<Arc<str>>, bool)> {
    let (mut names, mut variadic, mut after_name) = (Vec::new(), false, false);
    for token in tokens {
        if token.is(")") {
            return Ok((names, variadic));
        } else if token.is(",") && after_name {
            after_name = false;
        } else if token.is("...") {
            variadic = true;
            if !after_name {
                names.push("__VA_ARGS__".into());
            }
        } else if token.kind == TokenKind::Name && !after_name {
            names.push(token.text);
            after_name = true;
        } else {
            break;
        }
        if names.len() > PARAMETER_LIMIT {
            return Err(Error::new(format!(
                "`{name}` is over the limit of {PARAMETER_LIMIT} parameters"
            )));
        }
    }
    Err(Error::new(format!("the parameters of `{name}` are malformed")))
}

/// An entry of the stack of what is still to be read.
enum Pending {
    Token(Token),
    /// The innermost active macro's tokens end here.
    EndOfMacro,
}

struct Expansion<'a> {
    macros: &'a Macros,
    line_kind: LineKind,
    /// The macros being expanded, outermost first. C does not expand them again.
    active: Vec<Arc<str>>,
    produced: usize,
}

impl Expansion<'_> {
    fn run(&mut self, tokens: Vec<Token>, depth: usize) -> Result<Option<Vec<Token>>> {
        let mut pending: Vec<Pending> = tokens.into_iter().rev().map(Pending::Token).collect();
        let mut out = Vec::new();
        // The blank before a macro passes to whatever comes next, even if the macro is empty.
        let mut spaced = false;
        while let Some(mut token) = self.next(&mut pending) {
            token.spaced |= std::mem::take(&mut spaced);
            if self.line_kind == LineKind::Condition && token.is("defined") {
                out.push(self.defined(&mut pending)?);
                continue;
            }
            let found = self.macros.get(&token.text).filter(|_| token.kind == TokenKind::Name);
            let Some(definition) =
                found.filter(|it| it.parameters.is_none() || starts_arguments(&pending))
            else {
                out.push(token);
                continue;
            };
            let arguments = match definition.parameters {
                Some(_) => self.arguments(&token.text, definition, &mut pending)?,
                None => Some(Vec::new()),
            };
            let Some(arguments) = arguments else { return Ok(None) };
            self.count(&token.text, arguments.iter().map(Vec::len).sum(), depth)?;
            let mut body = self.substitute(&token.text, definition, &arguments, depth)?;
            if let Some(first) = body.first_mut() {
                first.spaced = false;
            }
            spaced = token.spaced;
            self.active.push(token.text);
            pending.push(Pending::EndOfMacro);
            pending.extend(body.into_iter().rev().map(Pending::Token));
        }
        Ok(Some(out))
    }

    fn count(&mut self, name: &str, tokens: usize, depth: usize) -> Result<()> {
        self.produced += tokens + 1;
        if self.produced > TOKEN_LIMIT || depth.max(self.active.len() / 10) > NESTING_LIMIT {
            let name = self.active.first().map_or(name, |outermost| outermost);
            return Err(Error::new(format!("the expansion of macro `{name}` runs away")).help(
                format!(
                    "the limits are {NESTING_LIMIT} levels, and {TOKEN_LIMIT} tokens for one file"
                ),
            ));
        }
        Ok(())
    }

    fn next(&mut self, pending: &mut Vec<Pending>) -> Option<Token> {
        loop {
            match pending.pop()? {
                Pending::EndOfMacro => {
                    self.active.pop();
                }
                Pending::Token(mut token) => {
                    if token.kind == TokenKind::Name && self.active.contains(&token.text) {
                        token.kind = TokenKind::DisabledMacro;
                    }
                    return Some(token);
                }
            }
        }
    }

    fn defined(&mut self, pending: &mut Vec<Pending>) -> Result<Token> {
        let mut name = self.next(pending);
        if name.as_ref().is_some_and(|open| open.is("(")) {
            name = self.next(pending).filter(|_| self.next(pending).is_some_and(|it| it.is(")")));
        }
        let name =
            name.filter(|name| matches!(name.kind, TokenKind::Name | TokenKind::DisabledMacro));
        let name = name.ok_or_else(|| Error::new("`defined` needs one macro's name"))?;
        let text = if self.macros.has(&name.text) { "1" } else { "0" };
        Ok(Token { kind: TokenKind::Number, text: text.into(), spaced: true })
    }

    /// Reads a call's arguments, from its `(` on. `None` if the line ends before the `)`.
    fn arguments(
        &mut self,
        name: &str,
        definition: &Macro,
        pending: &mut Vec<Pending>,
    ) -> Result<Option<Vec<Vec<Token>>>> {
        let wanted = definition.parameters.as_ref().map_or(0, Vec::len);
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0usize);
        let _open_bracket = self.next(pending);
        loop {
            let Some(token) = self.next(pending) else {
                return self.count(name, current.len(), 0).map(|()| None);
            };
            let takes_the_rest = definition.variadic && arguments.len() + 1 == wanted;
            match &*token.text {
                ")" if depth == 0 => break,
                "," if depth == 0 && !takes_the_rest => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                "(" => depth += 1,
                ")" => depth -= 1,
                _ => {}
            }
            current.push(token);
        }
        if wanted > 0 || !current.is_empty() || !arguments.is_empty() {
            arguments.push(current);
        }
        if definition.variadic && arguments.len() + 1 == wanted {
            arguments.push(Vec::new());
        }
        if arguments.len() != wanted {
            let given = arguments.len();
            return Err(Error::new(format!(
                "macro `{name}` takes {wanted} arguments, not {given}"
            )));
        }
        Ok(Some(arguments))
    }

    /// The macro's body with its arguments put in, and `#` and `##` applied.
    fn substitute(
        &mut self,
        name: &str,
        definition: &Macro,
        arguments: &[Vec<Token>],
        depth: usize,
    ) -> Result<Vec<Token>> {
        let argument = |token: &Token| {
            let parameters = definition.parameters.as_ref()?;
            parameters.iter().position(|name| *name == token.text).map(|at| &arguments[at])
        };
        let mut out: Vec<Token> = Vec::new();
        let mut body = definition.body.iter().peekable();
        // Whether a `##` came just before, and whether what stands to its left came to nothing.
        let (mut pasting, mut left_is_empty) = (false, true);
        // A blank that is still to be given to the next token.
        let mut spaced = false;
        while let Some(token) = body.next() {
            if token.is("##") {
                pasting = true;
                continue;
            }
            let quoted = body.next_if(|next| token.is("#") && argument(next).is_some());
            let mut tokens = match (quoted.and_then(argument), argument(token)) {
                (Some(raw), _) => vec![stringify(raw)],
                (_, Some(raw)) if pasting || body.peek().is_some_and(|it| it.is("##")) => {
                    raw.clone()
                }
                (_, Some(raw)) => self.run(raw.clone(), depth + 1)?.ok_or_else(|| {
                    Error::new(format!("a macro in the arguments of `{name}` lacks its `)`"))
                })?,
                _ => vec![token.clone()],
            };
            self.count(name, tokens.iter().map(|token| 1 + token.text.len() / 16).sum(), depth)?;
            spaced |= token.spaced && !pasting;
            let is_empty = tokens.is_empty();
            if let Some(first) = tokens.first_mut() {
                first.spaced = std::mem::take(&mut spaced);
                if pasting
                    && !left_is_empty
                    && let Some(left) = out.pop()
                {
                    let pasted = paste(&left, first);
                    tokens.splice(..1, pasted);
                }
            }
            out.append(&mut tokens);
            left_is_empty = is_empty && (left_is_empty || !pasting);
            pasting = false;
        }
        Ok(out)
    }
}

/// Applies `##`. Kits paste a folder to a file name, which C forbids; both tokens are then kept.
fn paste(left: &Token, right: &Token) -> Vec<Token> {
    let blank = if left.spaced { " " } else { "" };
    scan::tokens(&format!("{blank}{}{}", left.text, right.text))
}

fn starts_arguments(pending: &[Pending]) -> bool {
    let next = pending.iter().rev().find(|item| matches!(item, Pending::Token(_)));
    matches!(next, Some(Pending::Token(token)) if token.is("("))
}

fn stringify(argument: &[Token]) -> Token {
    let mut escaped = argument.to_vec();
    for token in escaped.iter_mut().filter(|token| token.kind == TokenKind::Literal) {
        token.text = token.text.replace('\\', "\\\\").replace('"', "\\\"").into();
    }
    let text = format!("\"{}\"", scan::spell(&escaped));
    Token { kind: TokenKind::Literal, text: text.into(), spaced: false }
}
