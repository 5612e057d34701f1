//! What all solvers share, whatever their operator: the cycle, Chebyshev's weights, single
//! precision, the projection of constants, the iteration and Anderson's acceleration of it.

pub(crate) mod anderson;
pub(crate) mod chebyshev;
pub(crate) mod cycle;
pub(crate) mod iteration;
pub(crate) mod precision;
pub(crate) mod projection;
