/// Messages between the ranks of a run.
///
/// Messages from one rank to another must arrive in order. A send may wait for its receive. Rank 0
/// talks to all ranks, and any other only to the next.
pub trait Communicator {
    /// This rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Sends a message. It may leave any other contents in `message`.
    ///
    /// # Errors
    /// If the other rank has gone.
    fn send(&mut self, to: usize, message: &mut Vec<f64>) -> Result<(), Disconnected>;

    /// Waits for the next message from a rank, and replaces the contents of `message` by it.
    ///
    /// # Errors
    /// If the other rank has gone.
    fn receive(&mut self, from: usize, message: &mut Vec<f64>) -> Result<(), Disconnected>;
}

/// Another rank has gone, or has sent what does not fit this run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("another rank has gone, or is not running the same problem")]
pub struct Disconnected;
