//! Evaluates the expression of an `#if` whose macros are already expanded.
//! Arithmetic is C's: 64 bits, wrapping, and unsigned if either side is.

use super::scan::{Token, TokenKind};
use crate::support::error::{Error, Result};

const NESTING_LIMIT: usize = 200;

/// Binary operators, loosest first.
const PRECEDENCE_LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

pub fn holds(tokens: &[Token]) -> Result<bool> {
    let mut parser = ConditionParser { rest: tokens, depth: 0 };
    let value = parser.ternary(true)?;
    match parser.rest.first() {
        Some(extra) => Err(unexpected(Some(extra))),
        None => Ok(value.bits != 0),
    }
}

#[derive(Clone, Copy)]
struct Integer {
    bits: i64,
    unsigned: bool,
}

impl Integer {
    fn truth(holds: bool) -> Self {
        Self { bits: holds.into(), unsigned: false }
    }
}

/// `is_evaluated` is false in an operand that `&&`, `||` or `?:` skips, where dividing by zero is
/// no error.
struct ConditionParser<'a> {
    rest: &'a [Token],
    depth: usize,
}

impl ConditionParser<'_> {
    fn take(&mut self, punctuator: &str) -> bool {
        let found = self.rest.first().is_some_and(|token| token.is(punctuator));
        if found {
            self.rest = &self.rest[1..];
        }
        found
    }

    fn expect(&mut self, punctuator: &str) -> Result<()> {
        if self.take(punctuator) { Ok(()) } else { Err(unexpected(self.rest.first())) }
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Integer>) -> Result<Integer> {
        self.depth += 1;
        if self.depth > NESTING_LIMIT {
            return Err(Error::new("this condition is nested too deeply")
                .help(format!("the limit is {NESTING_LIMIT} levels")));
        }
        let value = parse(self);
        self.depth -= 1;
        value
    }

    fn ternary(&mut self, is_evaluated: bool) -> Result<Integer> {
        let test = self.binary(0, is_evaluated)?;
        if !self.take("?") {
            return Ok(test);
        }
        let yes = self.nested(|parser| parser.ternary(is_evaluated && test.bits != 0))?;
        self.expect(":")?;
        let no = self.nested(|parser| parser.ternary(is_evaluated && test.bits == 0))?;
        let bits = if test.bits != 0 { yes.bits } else { no.bits };
        Ok(Integer { bits, unsigned: yes.unsigned || no.unsigned })
    }

    fn binary(&mut self, loosest: usize, is_evaluated: bool) -> Result<Integer> {
        let mut left = self.nested(|parser| parser.operand(is_evaluated))?;
        while let Some((operator, rest)) = self.rest.split_first()
            && let Some(level) =
                PRECEDENCE_LEVELS.iter().position(|level| level.contains(&&*operator.text))
            && level >= loosest
        {
            self.rest = rest;
            let short_circuits = operator.is(if left.bits == 0 { "&&" } else { "||" });
            let right = self.binary(level + 1, is_evaluated && !short_circuits)?;
            left = match apply(&operator.text, left, right) {
                None if is_evaluated => return Err(Error::new("this condition divides by zero")),
                value => value.unwrap_or(left),
            };
        }
        Ok(left)
    }

    fn operand(&mut self, is_evaluated: bool) -> Result<Integer> {
        let (token, rest) = self.rest.split_first().ok_or_else(|| unexpected(None))?;
        self.rest = rest;
        match (token.kind, &*token.text) {
            (TokenKind::Name | TokenKind::DisabledMacro, _) => Ok(Integer::truth(false)),
            (TokenKind::Number | TokenKind::Literal, text) => {
                constant(text).ok_or_else(|| unexpected(Some(token)))
            }
            (_, "(") => {
                self.ternary(is_evaluated).and_then(|value| self.expect(")").map(|()| value))
            }
            (_, sign @ ("!" | "-" | "+" | "~")) => {
                let value = self.nested(|parser| parser.operand(is_evaluated))?;
                Ok(match sign {
                    "!" => Integer::truth(value.bits == 0),
                    "-" => Integer { bits: value.bits.wrapping_neg(), ..value },
                    "~" => Integer { bits: !value.bits, ..value },
                    _ => value,
                })
            }
            _ => Err(unexpected(Some(token))),
        }
    }
}

fn unexpected(token: Option<&Token>) -> Error {
    match token {
        Some(token) => Error::new(format!("`{}` makes no sense in this condition", token.text)),
        None => Error::new("this condition ends too soon"),
    }
}

fn constant(text: &str) -> Option<Integer> {
    if let [b'\'', character, b'\''] = *text.as_bytes() {
        return Some(Integer { bits: character.into(), unsigned: false });
    }
    let text = text.to_ascii_lowercase();
    let digits = text.trim_end_matches(['u', 'l']);
    let number = match digits.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => u64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }),
    };
    let bits = number.ok()? as i64;
    Some(Integer { bits, unsigned: bits < 0 || text.contains('u') })
}

/// `None` is a division by zero.
fn apply(operator: &str, left: Integer, right: Integer) -> Option<Integer> {
    let shifts = matches!(operator, "<<" | ">>");
    let unsigned = left.unsigned || (right.unsigned && !shifts);
    let widen = |value: Integer| {
        if unsigned { i128::from(value.bits as u64) } else { i128::from(value.bits) }
    };
    let (a, b) = (widen(left), widen(right));
    let number = |wide: i128| Integer { bits: wide as i64, unsigned };
    Some(match operator {
        "||" => Integer::truth(a != 0 || b != 0),
        "&&" => Integer::truth(a != 0 && b != 0),
        "==" => Integer::truth(a == b),
        "!=" => Integer::truth(a != b),
        "<" => Integer::truth(a < b),
        ">" => Integer::truth(a > b),
        "<=" => Integer::truth(a <= b),
        ">=" => Integer::truth(a >= b),
        "|" => number(a | b),
        "^" => number(a ^ b),
        "&" => number(a & b),
        "<<" => number(a << b.clamp(0, 64)),
        ">>" => number(a >> b.clamp(0, 64)),
        "+" => number(a + b),
        "-" => number(a - b),
        "*" => number(a.wrapping_mul(b)),
        "/" => number(a.checked_div(b)?),
        _ => number(a.checked_rem(b)?),
    })
}
