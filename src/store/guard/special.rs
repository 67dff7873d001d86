//! Tells a regular file from a device, a pipe or a stream, any of which a user may name for a log.

use std::path::Path;

/// Names for a stream that the process was given, which the shell may have led to a file.
const STREAMS: [&str; 4] = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];

/// Whether writing to `path` would replace something: it is no device, pipe or stream.
pub fn is_regular_file(path: &Path) -> bool {
    path.is_file() && !STREAMS.iter().any(|stream| path.starts_with(stream))
}

/// Whether it is a device, a pipe or a stream. What is written there cannot be read back, and
/// reading may never end. Nor may a file take its place.
pub fn is_special_file(path: &Path) -> bool {
    path.exists() && !path.is_dir() && !is_regular_file(path)
}
