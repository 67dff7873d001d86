//! Reads Symbian metadata into the project model.

pub mod bldinf;
pub mod cpp;
pub mod exports;
pub mod files;
pub mod kit;
pub mod mmp;
pub mod path;
pub mod sysdef;
pub mod xml;
