//! The loop against a scripted store.
