//! The open file or stream that a log is written to.
//! A file can end in a preview of jobs that cannot be put in place yet, in case the build is killed.

use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use super::destination::Destination;
use super::files::LogFiles;
use crate::store::guard::Permit;
use crate::support::error::{IoContext, Result};

const BUFFER_BYTES: usize = 64 << 10;
/// A job that is held for less than this gets no preview, so a short build never writes one.
const SHORTEST_PREVIEW_DELAY: Duration = Duration::from_millis(100);
/// Each preview is written afresh, so the next waits this many times as long as the last took.
const PREVIEW_DELAY_FACTOR: u32 = 40;

pub(super) struct LogOutput {
    buffer: BufWriter<Backing>,
    preview_due: Option<Instant>,
    preview_delay: Duration,
}

enum Backing {
    File { file: File, permit: Permit, preview_offset: Option<u64> },
    Stream(Box<dyn Write + Send>),
}

/// Where and when a preview was begun.
pub(super) struct PreviewStart {
    offset: u64,
    at: Instant,
}

impl LogOutput {
    pub fn open(destination: &Destination, files: &LogFiles) -> Result<Self> {
        match destination {
            Destination::Stdout => Ok(Self::stream(StandardStream(io::stdout()))),
            Destination::File(path) => Self::create((files.permit)(path)?).cannot("create", path),
        }
    }

    pub fn create(permit: Permit) -> io::Result<Self> {
        let file = permit.create()?;
        // Through a name such as `/dev/stdout`, others may write to the same file.
        let is_shared = ["/dev", "/proc"].iter().any(|folder| permit.path().starts_with(folder));
        if is_shared || !file.metadata()?.is_file() {
            return Ok(Self::stream(file));
        }
        Ok(Self::new(Backing::File { file, permit, preview_offset: None }))
    }

    pub fn stream(stream: impl Write + Send + 'static) -> Self {
        Self::new(Backing::Stream(Box::new(stream)))
    }

    fn new(backing: Backing) -> Self {
        let buffer = BufWriter::with_capacity(BUFFER_BYTES, backing);
        Self { buffer, preview_due: None, preview_delay: SHORTEST_PREVIEW_DELAY }
    }

    /// Notes that a preview would show more than the file does.
    pub fn request_preview(&mut self) {
        if self.preview_due.is_none() && matches!(self.buffer.get_ref(), Backing::File { .. }) {
            self.preview_due = Some(Instant::now() + self.preview_delay);
        }
    }

    /// For when no event is waiting. If this gives a start, the caller writes the preview and
    /// then calls `end_preview`.
    pub fn flush_or_begin_preview(&mut self) -> io::Result<Option<PreviewStart>> {
        let now = Instant::now();
        if self.preview_due.is_none_or(|due| now < due) {
            // Writing would remove the preview, so the text waits for the next one.
            if !self.has_preview() {
                self.buffer.flush()?;
            }
            return Ok(None);
        }
        self.preview_due = None;
        self.buffer.flush()?;
        self.buffer.get_mut().remove_preview()?;
        let Backing::File { file, .. } = self.buffer.get_mut() else { return Ok(None) };
        Ok(Some(PreviewStart { offset: file.stream_position()?, at: now }))
    }

    pub fn end_preview(&mut self, start: PreviewStart) -> io::Result<()> {
        self.buffer.flush()?;
        if let Backing::File { file, preview_offset, .. } = self.buffer.get_mut()
            && file.stream_position()? > start.offset
        {
            *preview_offset = Some(start.offset);
        }
        self.preview_delay = SHORTEST_PREVIEW_DELAY.max(start.at.elapsed() * PREVIEW_DELAY_FACTOR);
        Ok(())
    }

    fn has_preview(&self) -> bool {
        matches!(self.buffer.get_ref(), Backing::File { preview_offset: Some(_), .. })
    }
}

impl Write for LogOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.has_preview() {
            self.request_preview();
        }
        self.buffer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.buffer.flush()
    }
}

impl Backing {
    fn remove_preview(&mut self) -> io::Result<()> {
        if let Self::File { file, permit, preview_offset } = self
            && let Some(start) = preview_offset.take()
        {
            // If the log has been moved away, what follows is written over its preview.
            let identity = |found: Metadata| (found.dev(), found.ino());
            if permit.path().metadata().ok().map(identity) == Some(identity(file.metadata()?)) {
                permit.truncate(start)?;
            }
            file.seek(SeekFrom::Start(start))?;
        }
        Ok(())
    }
}

impl Write for Backing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.remove_preview()?;
        match self {
            Self::File { file, .. } => file.write(bytes),
            Self::Stream(stream) => stream.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::File { .. } => Ok(()),
            Self::Stream(stream) => stream.flush(),
        }
    }
}

/// Writes straight to a descriptor that others hold too, and may have made non-blocking.
pub fn write_waiting(to: impl AsFd, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match rustix::io::write(&to, bytes) {
            Ok(written) => bytes = &bytes[written..],
            Err(Errno::AGAIN) => drop(poll(&mut [PollFd::new(&to, PollFlags::OUT)], None)),
            Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

/// Stdout or stderr. A reader that leaves, or a terminal that hangs up, is no failure of the build.
pub(super) struct StandardStream<F>(pub F);

impl<F: AsFd> Write for StandardStream<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match write_waiting(&self.0, bytes) {
            Err(error) if !matches!(error.raw_os_error(), Some(libc::EPIPE | libc::EIO)) => {
                Err(error)
            }
            _ => Ok(bytes.len()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
