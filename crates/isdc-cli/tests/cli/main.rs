//! The binary, used as a user would.

mod bad_input;
mod commands;
mod folders;
mod ranks;
mod results;
mod resuming;
mod sandbox;
