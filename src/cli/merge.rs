//! `sbs merge`: logs and history files to one build tree.
//! It also has the way that `report` and `diff` write their results.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::error::{IoContext, Result};
use crate::tree::Inputs;

#[derive(clap::Args)]
pub struct Args {
    /// Annotation, makelog.xml, Raptor's log, console text or history; gzipped or not; `-` for stdin
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the tree here, gzipped if the name ends in .gz [default: the standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let inputs = Inputs::open(&args.files)?;
    deliver(args.output.as_deref(), |out| Ok(inputs.write(out)?.map(|warnings| warn(&warnings))))
}

pub(super) fn warn(warnings: &[String]) {
    for warning in warnings {
        // With stderr gone there is nobody left to tell.
        let _ = writeln!(io::stderr(), "sbs: warning: {warning}");
    }
}

/// Gives `write` the standard output, or a draft that replaces `path` only once it is whole.
/// The inner result is that of the writing.
pub(super) fn deliver(
    path: Option<&Path>,
    write: impl FnOnce(&mut dyn Write) -> Result<io::Result<()>>,
) -> Result<ExitCode> {
    let path = path.filter(|path| path.as_os_str() != "-");
    let name = path.unwrap_or(Path::new("the standard output"));
    let fill = |to: &mut dyn Write| -> Result<()> {
        let mut to = BufWriter::with_capacity(64 << 10, to);
        let written = if name.extension().is_some_and(|ending| ending == "gz") {
            let mut packed = flate2::write::GzEncoder::new(&mut to, flate2::Compression::new(4));
            write(&mut packed)?.and_then(|()| packed.try_finish())
        } else {
            write(&mut to)?
        };
        match written.and_then(|()| to.flush()) {
            // `head` has seen enough.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written.cannot("write", name),
        }
    };
    match path {
        None => fill(&mut io::stdout().lock())?,
        Some(path)
            if path.symlink_metadata().is_ok() && !path.is_file() || path.starts_with("/dev") =>
        {
            fill(&mut File::create(path).cannot("write", path)?)?;
        }
        Some(path) => {
            let real =
                path.canonicalize().or_else(|_| std::path::absolute(path)).cannot("write", path)?;
            let folder = real.parent().unwrap_or(&real);
            let mut builder = tempfile::Builder::new();
            builder.permissions(Permissions::from_mode(0o666));
            let mut draft = fs::create_dir_all(folder)
                .and_then(|()| builder.tempfile_in(folder))
                .cannot("write", path)?;
            fill(draft.as_file_mut())?;
            draft.persist(&real).cannot("write", path)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
