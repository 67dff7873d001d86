//! What a job can do to a file, as the tracer reports it and the logs show it.
//! A folder and a link count as files here.

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FileAccess {
    pub op: FileOp,
    pub file: String,
    /// Whether the file was there.
    pub found: bool,
    /// What it was, or was to become.
    pub kind: FileKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FileKind {
    File,
    Folder,
    Link,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum FileOp {
    Lookup,
    /// Of a folder, this is to open or enter it.
    Read,
    /// Read the names in a folder.
    List,
    /// The same, but only to find a module among them, as Python does.
    Search,
    Write(WriteMode),
    /// If the folder was found, this did nothing.
    MakeFolder,
    /// `changes` is false if it had that mode already.
    SetMode {
        mode: u32,
        changes: bool,
    },
    SetTimes,
    Remove,
    Rename {
        to: String,
        replaces: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WriteMode {
    /// Nothing that it held stays.
    Replace,
    /// Any of what it held may stay.
    Update,
    Append,
    /// The call would have failed if the file had been there.
    Exclusive,
    /// It is created if need be, and opened only for reading, as `flock` does.
    CreateOnly,
}

impl FileOp {
    /// Whether it can leave its file other than it found it.
    pub fn changes_file(&self, found: bool) -> bool {
        match self {
            Self::Lookup | Self::Read | Self::List | Self::Search => false,
            Self::MakeFolder | Self::Write(WriteMode::CreateOnly) => !found,
            Self::SetMode { changes, .. } => *changes,
            Self::Remove => found,
            Self::Write(_) | Self::SetTimes | Self::Rename { .. } => true,
        }
    }
}
