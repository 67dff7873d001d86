//! Skims C and C++ for what a file includes, defines and uses, without a compiler.
//! It errs towards finding too much: a needless source costs time, a missing one breaks the link.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;

use super::file_types::is_source;

static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let comment = r"/\*(?s:.*?)\*/";
    let directive = format!(r"(?m:^)[ \t]*\#(?:\\\n|{comment}|[^\n])*");
    let text = r#"R"\((?s:.*?)\)"|"(?:[^"\\\n]|\\(?s:.))*"|'(?:[^'\\\n]|\\.)*'"#;
    Regex::new(&format!(r"{directive}|{comment}|//.*|{text}|[0-9][\w.']*|\w+|::|[(){{}}\[\];=,:]"))
        .unwrap()
});
static INCLUDE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"^include\s*([<"])([^">]+)"#).unwrap());
/// A test for one macro: whether it is negated, and the macro.
static TEST: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(?:if)?((?:ndef)?)(?:def\b)?[\s(]*(!?)[\s(]*(?:defined)?[\s(]*(\w+)").unwrap()
});

const NEVER_SET: &[&str] = &["0", "_WIN32", "_WIN64", "WIN32", "_MSC_VER", "__APPLE__"];

#[derive(Debug, Default)]
pub struct Symbols {
    /// Each name, and whether it is in quotes.
    pub includes: Vec<(String, bool)>,
    /// What other files can link to: `name`, or `Class::name`.
    pub defines: BTreeSet<String>,
    /// The names in function bodies, initialisers and macros.
    pub uses: BTreeSet<String>,
    /// The names that it calls, or declares as other than local: only such a name can be another file's.
    pub declares: BTreeSet<String>,
    /// Its `static` names.
    pub private: BTreeSet<String>,
    pub macros: BTreeSet<String>,
    pub has_main: bool,
    /// Whether it cannot do without another system's headers.
    pub is_for_other_system: bool,
}

/// Whether the compiler will see a branch of an `#if`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likelihood {
    Never,
    /// Only with a macro that somebody has to ask for, as in `#ifdef SELF_TEST`.
    OnRequest,
    Likely,
}

struct Conditional {
    branch: Likelihood,
    otherwise: Likelihood,
    /// The depth of braces at the `#if`. Each branch starts from it, as each may open the same one.
    depth: usize,
}

#[derive(Default)]
struct SymbolScanner<'a> {
    symbols: Symbols,
    conditionals: Vec<Conditional>,
    /// Open braces, but for those of namespaces and `extern "C"`.
    depth: usize,
    previous: &'a str,
    in_extern: bool,
    /// The top-level declaration so far.
    declaration: Vec<&'a str>,
    /// The last declaration that may start a K&R function, with its parameters' types to follow.
    old_style: Vec<&'a str>,
    /// The variables declared since, which may yet turn out to be those parameters.
    variables: Vec<&'a str>,
}

pub fn scan(text: &str) -> Symbols {
    let mut scanner = SymbolScanner::default();
    for token in TOKEN.find_iter(text).map(|token| token.as_str().trim_start()) {
        match token.strip_prefix('#') {
            Some(directive) => scanner.directive(directive.trim_start()),
            None if token.starts_with('/') || scanner.likelihood() == Likelihood::Never => {}
            None => scanner.token(token),
        }
    }
    scanner.define_variables();
    scanner.symbols
}

fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || c == '_') && !token.ends_with('"')
}

impl<'a> SymbolScanner<'a> {
    fn likelihood(&self) -> Likelihood {
        let branches = self.conditionals.iter().map(|conditional| conditional.branch);
        branches.min().unwrap_or(Likelihood::Likely)
    }

    fn directive(&mut self, line: &str) {
        let mut names = TOKEN.find_iter(line).map(|token| token.as_str()).filter(|it| is_name(it));
        match names.next().unwrap_or("") {
            "if" | "ifdef" | "ifndef" => self.open_conditional(line),
            word @ ("elif" | "else") => {
                let Some(last) = self.conditionals.pop() else { return };
                self.depth = last.depth;
                if word == "else" || last.otherwise == Likelihood::Never {
                    self.conditionals.push(Conditional { branch: last.otherwise, ..last });
                } else {
                    self.open_conditional(line);
                }
            }
            "endif" => {
                self.conditionals.pop();
            }
            _ if self.likelihood() == Likelihood::Never => {}
            "define" => self.define_macro(line, names),
            _ => self.include(line),
        }
    }

    /// `names` are those on the line after `define`: the macro's own, and then those that it uses.
    fn define_macro<'l>(&mut self, line: &str, mut names: impl Iterator<Item = &'l str>) {
        self.symbols.macros.extend(names.next().map(String::from));
        for name in names {
            let is_called = line.contains(&format!("{name}("));
            if is_called {
                self.symbols.declares.insert(name.into());
            }
            self.symbols.uses.insert(name.into());
        }
    }

    /// Does nothing if the directive is not an `#include`.
    fn include(&mut self, line: &str) {
        let Some((_, [quote, name])) = INCLUDE.captures(line).map(|it| it.extract()) else {
            return;
        };
        if name == "windows.h" && self.conditionals.is_empty() {
            self.symbols.is_for_other_system = true;
        }
        // A header may include its own source on request. By default that source must be linked.
        if self.likelihood() == Likelihood::Likely || !is_source(name) {
            self.symbols.includes.push((name.into(), quote == "\""));
        }
    }

    fn open_conditional(&mut self, line: &str) {
        let (mut branch, mut otherwise) = (Likelihood::Never, Likelihood::Likely);
        for alternative in line.trim_start_matches("el").split("||") {
            let (holds, fails) = self.outcomes(alternative);
            branch = branch.max(holds);
            otherwise = otherwise.min(fails);
        }
        self.conditionals.push(Conditional { branch, otherwise, depth: self.depth });
    }

    /// How likely a condition is to hold, and to fail, going by its first test.
    fn outcomes(&self, condition: &str) -> (Likelihood, Likelihood) {
        let Some((_, [ndef, not, name])) = TEST.captures(condition).map(|it| it.extract()) else {
            return (Likelihood::Likely, Likelihood::Likely);
        };
        let is_set = match name {
            _ if NEVER_SET.contains(&name) => Likelihood::Never,
            _ if self.symbols.macros.contains(name) => Likelihood::Likely,
            _ if name.starts_with(char::is_uppercase) => Likelihood::OnRequest,
            _ => Likelihood::Likely,
        };
        let is_negated = ndef.is_empty() != not.is_empty();
        if !is_negated {
            (is_set, Likelihood::Likely)
        } else if condition.contains("&&") {
            (Likelihood::Likely, Likelihood::Likely)
        } else {
            (Likelihood::Likely, is_set)
        }
    }

    fn token(&mut self, token: &'a str) {
        if is_name(token) && (self.depth > 0 || self.declaration.contains(&"=")) {
            self.symbols.uses.insert(token.into());
        }
        let previous = std::mem::replace(&mut self.previous, token);
        let is_outside = self.depth == 0 && !self.declaration.contains(&"=");
        if is_name(previous) && (token == "(" || self.in_extern || is_outside) {
            self.symbols.declares.insert(previous.into());
        }
        self.in_extern = token == "extern" || (self.in_extern && !matches!(token, ";" | "{"));
        match (token, self.depth) {
            ("{", 0) => self.open_brace(),
            ("{", _) => self.depth += 1,
            ("}", _) => self.depth = self.depth.saturating_sub(1),
            (";", 0) => self.end_declaration(),
            (_, 0) => self.declaration.push(token),
            _ => {}
        }
    }

    fn open_brace(&mut self) {
        let mut declaration = std::mem::take(&mut self.declaration);
        if declaration.contains(&"namespace") || declaration.ends_with(&["extern", "\"C\""]) {
            return;
        }
        self.depth = 1;
        if declaration.is_empty() {
            self.variables.clear();
            declaration = std::mem::take(&mut self.old_style);
        }
        self.define_variables();
        // A constructor's initialisers and a class's bases come before the brace.
        self.symbols
            .uses
            .extend(declaration.iter().skip_while(|it| **it != ")").map(|it| it.to_string()));
        if declaration.contains(&"=") && !declaration.contains(&"operator") {
            return self.define(&declaration, variable(&declaration).map(String::from));
        }
        self.define_functions(&declaration);
    }

    /// Takes each name before an outermost `(` for a function that is being defined.
    fn define_functions(&mut self, declaration: &[&str]) {
        let mut nesting = 0;
        for (at, &token) in declaration.iter().enumerate().take_while(|(_, token)| **token != ":") {
            let name = match declaration[..at] {
                _ if token != "(" || nesting > 0 => None,
                // `API(name) (...)`, or `int (name) (...)`.
                [.., name, ")"] => Some(name.to_owned()),
                [.., class, "::", name] => Some(format!("{class}::{name}")),
                [.., name] => Some(name.to_owned()),
                [] => None,
            };
            self.define(declaration, name);
            match token {
                "(" => nesting += 1,
                ")" => nesting -= 1,
                _ => {}
            }
        }
    }

    fn end_declaration(&mut self) {
        let declaration = std::mem::take(&mut self.declaration);
        let before_value = declaration.split(|token| *token == "=").next().unwrap_or_default();
        let no_variable = ["extern", "typedef", "using", "template", "("];
        if before_value.contains(&"(") && declaration.len() == before_value.len() {
            self.define_variables();
            self.old_style = declaration;
        } else if declaration.contains(&"=") || is_static(&declaration) {
            self.define(&declaration, variable(&declaration).map(String::from));
        } else if !no_variable.iter().any(|word| declaration.contains(word))
            && !matches!(declaration[..], [_] | ["struct" | "union" | "enum" | "class", _])
        {
            self.variables.extend(declaration.split(|token| *token == ",").filter_map(variable));
        }
    }

    fn define_variables(&mut self) {
        self.symbols.defines.extend(self.variables.drain(..).map(String::from));
    }

    fn define(&mut self, declaration: &[&str], name: Option<String>) {
        let Some(name) = name.filter(|name| is_name(name) && !name.starts_with("__")) else {
            return;
        };
        if is_static(declaration) {
            self.symbols.private.insert(name);
        } else if name == "main" {
            self.symbols.has_main |= self.likelihood() == Likelihood::Likely;
        } else if !declaration.contains(&"using") && !["int", "void", "noexcept"].contains(&&*name)
        {
            self.symbols.defines.insert(name);
        }
    }
}

/// Projects have their own macros for `static`, so the usual ones count too.
fn is_static(declaration: &[&str]) -> bool {
    let specifiers =
        declaration.split(|token| matches!(*token, "(" | "=")).next().unwrap_or_default();
    let specifiers = specifiers.split_last().map_or(specifiers, |(_name, before)| before);
    specifiers.iter().any(|word| ["static", "STATIC", "local", "LOCAL", "PRIVATE"].contains(word))
}

/// The name that a declaration such as `int table[4] =` declares.
fn variable<'a>(declaration: &[&'a str]) -> Option<&'a str> {
    let declarator = declaration.split(|token| matches!(*token, "=" | "[" | ")")).next()?;
    declarator.last().copied().filter(|name| is_name(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn defines(text: &str) -> String {
        Vec::from_iter(scan(text).defines).join(" ")
    }

    #[test]
    fn definitions_are_told_from_declarations() {
        assert_eq!(
            defines("int a(void); extern int b; struct c; typedef int d; static int e;"),
            ""
        );
        assert_eq!(
            defines("int a, b[2]; long c[] = {1}; char *d = f(); int e(void) { int x; }"),
            "a b c d e"
        );
        assert_eq!(defines("A::A() : file(0), mode(1) {}"), "A::A");
        assert_eq!(defines("int old(a, b) int a; int b; { return a; }"), "old");
        assert_eq!(defines("int API(open) (int x) {}\nint (shut) (void) {}"), "API open shut");
        assert_eq!(defines("namespace n { int A::f() {} } extern \"C\" { void g() {} }"), "A::f g");
        assert_eq!(
            defines("#if A\nint f(int a) {\n#else\nint f() {\n#endif\n}\nint g() {}"),
            "f g"
        );
    }

    #[test]
    fn only_a_main_that_the_compiler_will_see_counts() {
        for text in [
            "int\nmain (void)\n{}",
            "main(c, v) char **v; {}",
            "#ifdef _WIN32\n#else\nint main() {}\n#endif",
        ] {
            assert!(scan(text).has_main, "{text}");
        }
        for text in [
            "/* int main() {} */ // int main() {}",
            "char *s = \"int main() {}\"; int main(); int domain() {}",
            "#if 0\nint main() {}\n#endif",
            "#ifdef SELF_TEST\nint main() {}\n#endif",
            "#if defined(TEST) || defined _WIN32\nint main() {}\n#endif",
            "#ifndef TEST\n#else\nint main() {}\n#endif",
            "struct A { int main() {} };",
        ] {
            assert!(!scan(text).has_main, "{text}");
        }
    }
}
