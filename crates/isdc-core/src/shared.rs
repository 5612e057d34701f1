//! What the processes that share a state have to agree on.

use crate::State;

/// The values of a block that this process owns.
#[inline]
pub(crate) fn owned<S: State>(state: &S, block: usize) -> &[f64] {
    if S::BLOCK_IS_COMPONENT { &state.block(block)[state.owned(block)] } else { state.block(block) }
}

/// Replaces each number by the largest on any process, or by NaN if it is NaN on any.
#[inline]
pub(crate) fn maximise(state: &impl State, numbers: &mut [f64]) {
    // MPI_MAX may drop NaN, so that travels as infinity, and infinity as the number below.
    for number in &mut *numbers {
        *number = if number.is_nan() { f64::INFINITY } else { number.min(f64::MAX) };
    }
    state.reduce_max(numbers);
    for number in numbers {
        *number = match *number {
            f64::INFINITY => f64::NAN,
            f64::MAX => f64::INFINITY,
            finite => finite,
        };
    }
}

#[inline]
pub(crate) fn max<const N: usize>(state: &impl State, mut numbers: [f64; N]) -> [f64; N] {
    maximise(state, &mut numbers);
    numbers
}

#[inline]
pub(crate) fn sum<const N: usize>(state: &impl State, mut numbers: [f64; N]) -> [f64; N] {
    state.reduce_sum(&mut numbers);
    numbers
}

/// Whether other processes have parts of the state.
pub fn is_shared(state: &impl State) -> bool {
    sum(state, [1.0])[0] > 1.0
}

/// The number of values on all processes.
pub fn unknowns(state: &impl State) -> usize {
    let own: usize = (0..state.blocks()).map(|block| owned(state, block).len()).sum();
    sum(state, [own as f64])[0] as usize
}
