//! Reads Symbian metadata into the project model.
