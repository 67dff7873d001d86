//! Reads a preprocessed `.mmp` file: one program or library, with its resources and bitmaps.
//! The result is the same for every platform; `program` decides what it means for one.

mod blocks;
mod keywords;

use indexmap::IndexMap;

use self::blocks::Block;
pub use self::blocks::{Bitmap, Resource, StringTable};
use self::keywords::Syntax;
use super::cpp::Line;
use super::path;
use crate::support::error::{Error, Place, Result, nearest};

const MAX_PATH_BYTES: usize = 4096;

#[derive(Debug, Default)]
pub struct Mmp {
    /// `TARGET`, split before its extension.
    pub name: String,
    pub extension: String,
    pub target_type: Option<(String, Place)>,
    pub sources: Vec<(String, Place)>,
    pub def_file: Option<(String, Line)>,
    pub version: Option<(u32, u32)>,
    pub applied_variants: Vec<(String, Place)>,
    /// Variables by Raptor's names. Those in `set` replace the configuration's value.
    pub set: IndexMap<&'static str, Vec<String>>,
    pub appended: IndexMap<String, Vec<String>>,
    pub resources: Vec<Resource>,
    pub bitmaps: Vec<Bitmap>,
    pub string_tables: Vec<StringTable>,
    pub warnings: Vec<Error>,
}

impl Mmp {
    pub fn parse(file: &str, lines: &[Line], epocroot: &str) -> Result<Self> {
        let folder = path::folder(file);
        let mut parser = MmpParser {
            mmp: Self::default(),
            epocroot,
            source_path: folder.into(),
            bitmap_path: folder.into(),
            open: None,
            traces: None,
        };
        for line in lines {
            parser.line(line).map_err(|error| error.at(&line.place()))?;
        }
        Ok(parser.finish(folder))
    }

    pub fn has(&self, name: &str) -> bool {
        self.set.contains_key(name)
    }

    pub fn word(&self, name: &str) -> Option<&str> {
        self.set.get(name)?.first().map(String::as_str)
    }

    pub fn list(&self, name: &str) -> &[String] {
        self.appended.get(name).map_or(&[], Vec::as_slice)
    }

    fn set_word(&mut self, name: &'static str, value: impl Into<String>) {
        self.set.insert(name, vec![value.into()]);
    }

    fn add(&mut self, name: &str, values: impl IntoIterator<Item = impl Into<String>>) {
        self.appended.entry(name.into()).or_default().extend(values.into_iter().map(Into::into));
    }
}

struct MmpParser<'a> {
    mmp: Mmp,
    epocroot: &'a str,
    source_path: String,
    /// As in Raptor, this follows `SOURCEPATH` only from the end of a bitmap block.
    bitmap_path: String,
    open: Option<(Block, Place)>,
    /// The position of `TRACES` among the user includes, and its folder.
    traces: Option<(usize, String)>,
}

impl MmpParser<'_> {
    fn warn(&mut self, line: &Line, error: Error) {
        self.mmp.warnings.push(error.at(&line.place()));
    }

    fn line(&mut self, line: &Line) -> Result<()> {
        let words = line.words();
        let Some((&word, values)) = words.split_first() else { return Ok(()) };
        // The folder is copied into the path of every source, so a huge one would exhaust memory.
        if word.eq_ignore_ascii_case("SOURCEPATH") && line.text.len() > MAX_PATH_BYTES {
            return Err(Error::new(format!(
                "this path is over the limit of {MAX_PATH_BYTES} bytes"
            )));
        }
        if word.eq_ignore_ascii_case("START") {
            self.end_unclosed_block();
            self.open = Some((self.start_block(line, values), line.place()));
        } else if word.eq_ignore_ascii_case("END") {
            if !self.end_block() {
                self.warn(line, Error::new("this `END` has no `START`"));
            }
        } else if let Some((block, _)) = &mut self.open
            && !matches!(block, Block::Platform)
        {
            if let Err(ignored) = block.add_line(line, word, values, self.epocroot) {
                self.warn(line, ignored);
            }
        } else if let Some((keyword, syntax)) = keywords::find(word) {
            match keywords::arity_error(keyword, syntax.arity(), values.len()) {
                Some(message) => self.warn(line, Error::new(message)),
                None => self.statement(line, keyword, syntax, values)?,
            }
        } else {
            let known = keywords::KEYWORDS.iter().map(|(name, _)| *name);
            // There are too many to list.
            let near = nearest(word, known);
            self.warn(line, Error::unknown("keyword", word, near));
        }
        Ok(())
    }

    fn start_block(&mut self, line: &Line, values: &[&str]) -> Block {
        let kind = values.first().map(|it| it.to_uppercase()).unwrap_or_default();
        let place = line.place();
        match (&*kind, values) {
            ("RESOURCE", [_, file]) => {
                Block::Resource(Resource::new(line, path::join(&self.source_path, file)))
            }
            ("BITMAP", [_, name]) => {
                let bitmap = Bitmap { place, name: name.replace('\\', "/"), ..Bitmap::default() };
                Block::Bitmap(bitmap, self.bitmap_path.clone())
            }
            ("STRINGTABLE", [_, file]) => {
                let source = path::join(&self.source_path, file);
                Block::StringTable(StringTable { place, source, ..StringTable::default() })
            }
            (platform, [_]) if keywords::PLATFORM_BLOCKS.contains(&platform) => Block::Platform,
            _ => {
                let message = format!("unknown block `{}`", line.text);
                self.warn(line, Error::new(message).help("its lines apply to every platform"));
                Block::Platform
            }
        }
    }

    /// Says whether a block was open.
    fn end_block(&mut self) -> bool {
        let Some((block, _)) = self.open.take() else { return false };
        match block {
            Block::Resource(resource) => self.mmp.resources.push(resource),
            Block::Bitmap(bitmap, _) => {
                self.mmp.bitmaps.push(bitmap);
                self.bitmap_path.clone_from(&self.source_path);
            }
            Block::StringTable(table) => self.mmp.string_tables.push(table),
            Block::Platform => {}
        }
        true
    }

    fn end_unclosed_block(&mut self) {
        if let Some((_, place)) = &self.open {
            self.mmp.warnings.push(Error::new("this `START` has no `END`").at(place));
            self.end_block();
        }
    }

    fn statement(
        &mut self,
        line: &Line,
        keyword: &'static str,
        syntax: Syntax,
        values: &[&str],
    ) -> Result<()> {
        match (syntax, keyword) {
            (Syntax::Flag, _) => self.mmp.set_word(keyword, "1"),
            (Syntax::Word, _) => self.mmp.set_word(keyword, values[0]),
            (Syntax::Words, _) => self.mmp.add(keyword, values.iter().copied()),
            (Syntax::Number, _) => self.set_numbers(line, &[keyword], values, 8),
            (_, "UID") => self.set_numbers(line, &["UID2", "UID3"], values, 8),
            (_, "EPOCSTACKSIZE") => self.set_numbers(line, &[keyword], values, 0),
            (_, "EPOCHEAPSIZE") => {
                self.set_numbers(line, &["EPOCHEAPSIZEMIN", "EPOCHEAPSIZEMAX"], values, 0);
            }
            (_, "PAGED" | "PAGEDCODE") => self.set_exclusive(line, "PAGEDCODE_OPTION", "paged"),
            (_, "PAGEDDATA") => self.set_exclusive(line, "PAGEDDATA_OPTION", "paged"),
            (_, "UNPAGEDCODE") => self.set_exclusive(line, "PAGEDCODE_OPTION", "unpaged"),
            (_, "UNPAGEDDATA") => self.set_exclusive(line, "PAGEDDATA_OPTION", "unpaged"),
            (_, "UNPAGED") => {
                self.set_exclusive(line, "PAGEDCODE_OPTION", "unpaged");
                self.set_exclusive(line, "PAGEDDATA_OPTION", "unpaged");
            }
            _ if keyword.ends_with("COMPRESSTARGET") => {
                self.set_exclusive(line, "COMPRESSION", keyword)
            }
            (_, "ARMFPU") => self.mmp.set_word(keyword, one_of("FPU", values[0], &keywords::FPUS)?),
            (_, "EPOCPROCESSPRIORITY") => {
                self.mmp.set_word(keyword, one_of("priority", values[0], &keywords::PRIORITIES)?);
            }
            (_, "OPTION" | "LINKEROPTION" | "OPTION_REPLACE") => self.option(line, keyword, values),
            (_, "MACRO") => self.macros(line)?,
            (_, "VERSION") => self.version(line, values),
            (_, "AIF") => self.warn(line, Error::new("`AIF` is obsolete; the line is ignored")),
            _ => self.naming_statement(line, keyword, values),
        }
        Ok(())
    }

    /// The statements whose values are files, folders or other names.
    fn naming_statement(&mut self, line: &Line, keyword: &'static str, values: &[&str]) {
        let resolve = |value: &&str| path::resolve(self.epocroot, line.folder(), value);
        let mmp = &mut self.mmp;
        match keyword {
            "TARGET" => {
                let (name, extension) = path::split_extension(values[0]);
                (mmp.name, mmp.extension) = (name.replace('\\', "/"), extension.into());
            }
            "TARGETTYPE" => mmp.target_type = Some((values[0].to_lowercase(), line.place())),
            "TARGETPATH" => mmp.set_word(keyword, values[0].to_lowercase().replace('\\', "/")),
            "DEFFILE" => mmp.def_file = Some((values[0].into(), line.clone())),
            "APPLY" => mmp.applied_variants.push((values[0].into(), line.place())),
            "SOURCEPATH" => self.source_path = resolve(&values[0]),
            "SOURCE" => {
                let sources = values.iter().map(|it| path::under(&self.source_path, it));
                mmp.sources.extend(sources.map(|source| (source, line.place())));
            }
            "USERINCLUDE" | "SYSTEMINCLUDE" => mmp.add(keyword, values.iter().map(resolve)),
            "TRACES" => {
                let folder = format!("{}/traces", values.first().unwrap_or(&".."));
                self.traces = Some((mmp.list("USERINCLUDE").len(), folder));
            }
            "LIBRARY" | "DEBUGLIBRARY" => {
                let libraries: Vec<String> = values.iter().map(|it| import_library(it)).collect();
                mmp.add("LIBRARY", libraries.iter().filter(|_| keyword == "LIBRARY"));
                mmp.add("LIBRARY_DEBUG", libraries);
            }
            "STATICLIBRARY" => {
                mmp.add(keyword, values.iter().map(|it| without_extension(it, &["lib"])))
            }
            "ROMTARGET" => {
                mmp.set.insert(keyword, values.iter().map(|&it| it.into()).collect());
            }
            // `RESOURCE` and `SYSTEMRESOURCE`.
            _ => mmp.resources.extend(values.iter().map(|file| Resource {
                header: true,
                target_path: (keyword == "SYSTEMRESOURCE").then(|| "system/data".into()),
                ..Resource::new(line, path::join(&self.source_path, file))
            })),
        }
    }

    /// Sets each variable to its value in hexadecimal, padded with zeros to `width` digits.
    fn set_numbers(&mut self, line: &Line, names: &[&'static str], values: &[&str], width: usize) {
        let number = |text: &&str| {
            let hex = text.strip_prefix("0x").or(text.strip_prefix("0X"));
            let parsed = hex.map_or_else(|| text.parse(), |hex| u32::from_str_radix(hex, 16));
            parsed.map_err(|_| {
                Error::new(format!("`{text}` is no 32-bit number; the line is ignored"))
            })
        };
        match values.iter().map(number).collect::<Result<Vec<_>>>() {
            Ok(numbers) => {
                for (name, number) in names.iter().zip(numbers) {
                    self.mmp.set_word(name, format!("{number:0width$x}"));
                }
            }
            Err(error) => self.warn(line, error),
        }
    }

    /// Of keywords that exclude each other, the last counts.
    fn set_exclusive(&mut self, line: &Line, name: &'static str, value: &str) {
        if let Some(earlier) = self.mmp.word(name).filter(|earlier| *earlier != value) {
            let message =
                format!("`{}` overrides the earlier `{}`", line.text, earlier.to_uppercase());
            self.warn(line, Error::new(message));
        }
        self.mmp.set_word(name, value);
    }

    fn option(&mut self, line: &Line, keyword: &str, values: &[&str]) {
        // Raptor hands these to a shell, so their quotes and backslashes are the shell's.
        let text = values[1..].join(" ");
        match (one_of("tool", values[0], &keywords::TOOLS), shlex::split(&text)) {
            (Ok(tool), Some(words)) => self.mmp.add(&format!("{keyword}_{tool}"), words),
            (Ok(_), None) => {
                self.warn(line, Error::new("a quote is not closed; the line is ignored"))
            }
            (Err(error), _) => self.warn(line, error),
        }
    }

    fn macros(&mut self, line: &Line) -> Result<()> {
        let mut quoted = false;
        let between_macros = |c: char| {
            if c == '"' {
                quoted = !quoted;
            }
            c == ' ' && !quoted
        };
        for written in line.text.split(between_macros).skip(1) {
            let unquoted = |quote| written.strip_prefix(quote)?.strip_suffix(quote);
            let definition = unquoted('"').or_else(|| unquoted('\'')).unwrap_or(written);
            if definition.chars().next().is_none_or(|first| first.is_ascii_digit()) {
                return Err(Error::new(format!("`{written}` cannot be a macro's name")));
            }
            self.mmp.add("MMPDEFS", [definition]);
        }
        Ok(())
    }

    fn version(&mut self, line: &Line, values: &[&str]) {
        match values.get(1) {
            Some(word) if word.eq_ignore_ascii_case("EXPLICIT") => {
                self.mmp.set_word("EXPLICITVERSION", "1")
            }
            Some(word) => return self.warn(line, Error::unknown("qualifier", word, ["EXPLICIT"])),
            None => {}
        }
        match parse_version(values[0]) {
            Some(version) => self.mmp.version = Some(version),
            None => self.warn(line, Error::new("a version is MAJOR.MINOR; 10.0 is used instead")),
        }
    }

    fn finish(mut self, folder: &str) -> Mmp {
        self.end_unclosed_block();
        let mut mmp = self.mmp;
        if let Some((at, traces)) = self.traces {
            let own = format!("{traces}/{}_{}", mmp.name, mmp.extension);
            let includes = mmp.appended.entry("USERINCLUDE".into()).or_default();
            includes.insert(at, path::resolve(self.epocroot, folder, &own));
        }
        mmp
    }
}

fn one_of(what: &str, word: &str, known: &[&'static str]) -> Result<&'static str> {
    let found = known.iter().find(|name| name.eq_ignore_ascii_case(word));
    found.copied().ok_or_else(|| Error::unknown(what, word, known))
}

fn parse_version(text: &str) -> Option<(u32, u32)> {
    let (major, minor) = text.split_once('.').unwrap_or((text, "0"));
    Some((major.parse().ok()?, minor.parse().ok()?))
}

fn without_extension<'a>(name: &'a str, extensions: &[&str]) -> &'a str {
    let (stem, extension) = path::split_extension(name);
    if extensions.iter().any(|it| it.eq_ignore_ascii_case(extension)) { stem } else { name }
}

/// `euser.lib` is `euser`, and `euser{1.2}.lib` is `euser{00010002}`.
fn import_library(written: &str) -> String {
    let name = without_extension(written, &["lib", "dso"]);
    if let Some((stem, version)) = name.strip_suffix('}').and_then(|it| it.split_once('{'))
        && version.contains('.')
        && let Some((major, minor)) = parse_version(version)
    {
        return format!("{stem}{{{major:04x}{minor:04x}}}");
    }
    name.into()
}
