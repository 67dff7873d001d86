//! Turns the lines of `PRJ_EXPORTS` and `PRJ_TESTEXPORTS` into the files that they will make.
//! Archives and folders are listed here; nothing is copied until the export stage runs.

use globset::Glob;

use super::cpp::Line;
use super::files::{CaselessFiles, ExportSource};
use super::{archive, path};
use crate::support::error::{Error, Place, Result};

#[derive(Debug)]
pub struct Export {
    pub place: Place,
    pub source: String,
    pub destination: String,
    /// For an archive, whose destination is a folder: each file's name in it, and where that goes.
    pub members: Option<Vec<(String, String)>>,
}

impl Export {
    /// Each file that it makes, and from what.
    pub fn outputs(&self) -> Vec<(String, ExportSource)> {
        let Some(members) = &self.members else {
            return vec![(self.destination.clone(), ExportSource::File(self.source.clone()))];
        };
        let origin =
            |name: &str| ExportSource::Member { archive: self.source.clone(), name: name.into() };
        members.iter().map(|(name, to)| (to.clone(), origin(name))).collect()
    }
}

#[derive(PartialEq, Eq)]
enum ExportAction {
    Copy,
    Unzip,
    Folder,
}

pub struct ExportReader<'a> {
    pub files: &'a CaselessFiles,
    pub epocroot: &'a str,
    pub test: bool,
}

impl ExportReader<'_> {
    pub fn read(&self, line: &Line, warnings: &mut Vec<Error>) -> Result<Vec<Export>> {
        let (action, arguments, rest) = split_prefix(&line.text)?;
        let words = quoted_words(rest);
        let written = words.first().ok_or_else(|| Error::new("this export names no file"))?;
        let source = self.files.respell(path::resolve(self.epocroot, line.folder(), written))?;
        let export = |source: &str, destination, members| Export {
            place: line.place(),
            source: source.into(),
            destination,
            members,
        };
        let mut exports = Vec::new();
        let written = words.get(1).copied();
        for to in self.destinations(&action, line.folder(), written)? {
            match action {
                ExportAction::Copy if written.is_none_or(|it| it.ends_with(['/', '\\'])) => {
                    exports.push(export(&source, path::join(&to, path::name(&source)), None));
                }
                ExportAction::Copy => exports.push(export(&source, to, None)),
                ExportAction::Unzip => {
                    self.files.depend_on(&source);
                    let members = members(&source, &to)?;
                    exports.push(export(&source, to, Some(members)));
                }
                ExportAction::Folder => {
                    let mut warn = |error: Error| warnings.push(error.at(&line.place()));
                    for file in self.matching(&source, arguments, &mut warn)? {
                        exports.push(export(&file, path::under(&to, &file[source.len()..]), None));
                    }
                }
            }
        }
        Ok(exports)
    }

    fn destinations(
        &self,
        action: &ExportAction,
        folder: &str,
        written: Option<&str>,
    ) -> Result<Vec<String>> {
        let in_kit = |rest: &str| path::under(self.epocroot, rest);
        let base = match action {
            ExportAction::Unzip => self.epocroot.into(),
            _ if self.test => folder.into(),
            _ => in_kit("epoc32/include"),
        };
        let Some(written) = written else { return Ok(vec![base]) };
        Ok(match written.as_bytes() {
            // A file for a drive of the device goes to the emulator too, which keeps C: apart.
            [drive, b':', ..] if drive.is_ascii_alphabetic() => {
                let drive = drive.to_ascii_lowercase() as char;
                let drive_roots: &[&str] = match drive {
                    'c' => &["data", "winscw"],
                    _ => &["data", "release/winscw/udeb", "release/winscw/urel"],
                };
                let on_drive = |home| in_kit(&format!("epoc32/{home}/{drive}/{}", &written[2..]));
                drive_roots.iter().map(on_drive).collect()
            }
            _ if written.contains(':') => {
                return Err(Error::new(format!("`{written}` cannot be an export's destination")));
            }
            [b'|' | b'+' | b'/' | b'\\', ..] => {
                vec![path::resolve_or_absolute(self.epocroot, folder, written)]
            }
            _ => vec![path::join(&base, written)],
        })
    }

    /// The files that `:xexport[match=GLOB recursive=true]` picks from `folder`.
    fn matching(
        &self,
        folder: &str,
        arguments: &str,
        warn: &mut impl FnMut(Error),
    ) -> Result<Vec<String>> {
        let (mut pattern, mut recursive) = ("*".to_owned(), false);
        let arguments = shlex::split(arguments);
        for argument in arguments.ok_or_else(|| Error::new("a quote is not closed"))? {
            match argument.split_once('=').unwrap_or((&argument, "")) {
                ("match", value) => pattern = value.into(),
                ("recursive", value) => recursive = value.eq_ignore_ascii_case("true"),
                (name, _) => warn(Error::unknown("argument", name, ["match", "recursive"])),
            }
        }
        let pattern = Glob::new(&pattern).map_err(|error| Error::new(error.to_string()))?;
        let pattern = pattern.compile_matcher();
        let mut found = self.files.walk(folder, recursive)?;
        found.retain(|file| pattern.is_match(path::name(file)));
        Ok(found)
    }
}

/// Splits `:xexport[arguments] rest`.
fn split_prefix(text: &str) -> Result<(ExportAction, &str, &str)> {
    let Some(text) = text.strip_prefix(':') else { return Ok((ExportAction::Copy, "", text)) };
    let end = text.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(text.len());
    let (name, rest) = text.split_at(end);
    let action = match &*name.to_lowercase() {
        "zip" => ExportAction::Unzip,
        "xexport" => ExportAction::Folder,
        _ => return Err(Error::unknown("kind of export", name, ["zip", "xexport"])),
    };
    let bracketed = rest.strip_prefix('[').and_then(|rest| rest.rsplit_once(']'));
    let (arguments, rest) = bracketed.unwrap_or(("", rest));
    Ok((action, arguments, rest))
}

/// Double quotes hold spaces together, and a backslash is only ever part of a path.
fn quoted_words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for (index, part) in text.split('"').enumerate() {
        let is_quoted = index % 2 == 1;
        if is_quoted {
            words.push(part);
        } else {
            words.extend(part.split(' '));
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

fn members(archive: &str, destination: &str) -> Result<Vec<(String, String)>> {
    let listed = archive::members(archive, &archive::open(archive)?)?.into_iter();
    let files = listed.filter(|member| !member.is_folder);
    Ok(files.map(|file| (file.name, path::join(destination, &file.inside))).collect())
}
