//! The build tree: what a build did, whichever tool logged it.
