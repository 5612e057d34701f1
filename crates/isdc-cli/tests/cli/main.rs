//! The binary, used as a user would.

mod bad_input;
mod commands;
mod folders;
mod gallery;
mod measuring;
mod ranks;
mod refining;
mod results;
mod resuming;
mod sandbox;
