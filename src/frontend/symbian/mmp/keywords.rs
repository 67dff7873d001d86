//! Every keyword of an `.mmp` file outside its blocks, and what it takes.
//! Most only set the variable of their own name, which the rules read.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// Sets the variable to `1`.
    Flag,
    /// Sets the variable to the word.
    Word,
    /// Sets the variable to eight hexadecimal digits.
    Number,
    /// Appends to the variable.
    Words,
    /// Has code of its own in the parser. The numbers are the least and the most words it takes.
    Special(usize, usize),
}

use Syntax::{Flag, Number, Special, Word, Words};

const MANY: usize = usize::MAX;

pub const KEYWORDS: &[(&str, Syntax)] = &[
    ("AIF", Special(1, MANY)),
    ("ALWAYS_BUILD_AS_ARM", Flag),
    ("APPLY", Special(1, 1)),
    ("ARMFPU", Special(1, 1)),
    ("ARMINC", Flag),
    ("ARMLIBS", Words),
    ("ARMRT", Flag),
    ("ASSPABI", Flag),
    ("ASSPEXPORTS", Flag),
    ("ASSPLIBRARY", Words),
    ("BASEADDRESS", Number),
    ("BYTEPAIRCOMPRESSTARGET", Special(0, 0)),
    ("CAPABILITY", Words),
    ("COMPRESSTARGET", Special(0, 0)),
    ("COPY_FOR_STATIC_LINKAGE", Flag),
    ("DEBUGGABLE", Flag),
    ("DEBUGGABLE_UDEBONLY", Flag),
    ("DEBUGLIBRARY", Special(1, MANY)),
    ("DEFFILE", Special(1, 1)),
    ("DOCUMENT", Words),
    ("EPOCALLOWDLLDATA", Flag),
    ("EPOCCALLDLLENTRYPOINTS", Flag),
    ("EPOCFIXEDPROCESS", Flag),
    ("EPOCHEAPSIZE", Special(2, 2)),
    ("EPOCNESTEDEXCEPTIONS", Flag),
    ("EPOCPROCESSPRIORITY", Special(1, 1)),
    ("EPOCSTACKSIZE", Special(1, 1)),
    ("EXPORTLIBRARY", Word),
    ("EXPORTUNFROZEN", Flag),
    ("FEATUREVARIANT", Flag),
    ("FIRSTLIB", Word),
    ("INFLATECOMPRESSTARGET", Special(0, 0)),
    ("LANG", Words),
    ("LIBRARY", Special(1, MANY)),
    ("LINKAS", Word),
    ("LINKEROPTION", Special(2, MANY)),
    ("MACRO", Special(0, MANY)),
    ("NEWLIB", Word),
    ("NOCOMPRESSTARGET", Special(0, 0)),
    ("NOEXPORTLIBRARY", Flag),
    ("NOLINKTIMECODEGENERATION", Flag),
    ("NOMULTIFILECOMPILATION", Flag),
    ("NOSTDCPP", Flag),
    ("NOSTRICTDEF", Flag),
    ("OPTION", Special(2, MANY)),
    ("OPTION_REPLACE", Special(2, MANY)),
    ("PAGED", Special(0, 0)),
    ("PAGEDCODE", Special(0, 0)),
    ("PAGEDDATA", Special(0, 0)),
    ("RAMTARGET", Word),
    ("RESOURCE", Special(1, MANY)),
    ("ROMTARGET", Special(0, MANY)),
    ("SECUREID", Number),
    ("SMPSAFE", Flag),
    ("SOURCE", Special(1, MANY)),
    ("SOURCEPATH", Special(1, 1)),
    ("SRCDBG", Flag),
    ("STATICLIBRARY", Special(1, MANY)),
    ("STDCPP", Flag),
    ("STRICTDEPEND", Flag),
    ("SYSTEMINCLUDE", Special(1, MANY)),
    ("SYSTEMRESOURCE", Special(1, MANY)),
    ("TARGET", Special(1, 1)),
    ("TARGETPATH", Special(1, 1)),
    ("TARGETTYPE", Special(1, 1)),
    ("TRACES", Special(0, 1)),
    ("UID", Special(1, 2)),
    ("UNPAGED", Special(0, 0)),
    ("UNPAGEDCODE", Special(0, 0)),
    ("UNPAGEDDATA", Special(0, 0)),
    ("USERINCLUDE", Special(1, MANY)),
    ("VENDORID", Number),
    ("VERSION", Special(1, 2)),
    ("WCHARENTRYPOINT", Flag),
    ("WIN32_HEADERS", Flag),
    ("WIN32_LIBRARY", Words),
    ("WIN32_RESOURCE", Words),
];

pub const TOOLS: [&str; 7] = ["ARMASM", "ARMCC", "CW", "GCC", "GCCE", "GCCXML", "MSVC"];
pub const PLATFORM_BLOCKS: [&str; 6] = ["ARMCC", "MARM", "TOOLS", "WINC", "WINS", "WINSCW"];
pub const FPUS: [&str; 4] = ["softvfp", "vfpv2", "softvfp+vfpv2", "softvfp+vfpv3"];
pub const PRIORITIES: [&str; 8] = [
    "Low",
    "Background",
    "Foreground",
    "High",
    "WindowServer",
    "FileServer",
    "RealTimeServer",
    "SuperVisor",
];

pub fn find(word: &str) -> Option<(&'static str, Syntax)> {
    KEYWORDS.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).copied()
}

impl Syntax {
    pub fn arity(self) -> (usize, usize) {
        match self {
            Flag => (0, 0),
            Word | Number => (1, 1),
            Words => (1, MANY),
            Special(least, most) => (least, most),
        }
    }
}

/// Says what is wrong with giving a keyword `given` words.
pub fn arity_error(keyword: &str, (least, most): (usize, usize), given: usize) -> Option<String> {
    let wanted = match (least, most) {
        _ if (least..=most).contains(&given) => return None,
        (_, 0) => "no value".into(),
        (1, 1) => "one value".into(),
        (1, MANY) => "at least one value".into(),
        (_, MANY) => format!("at least {least} values"),
        _ if least == most => format!("{least} values"),
        _ => format!("{least} or {most} values"),
    };
    Some(format!("`{keyword}` takes {wanted}, not {given}; the line is ignored"))
}
