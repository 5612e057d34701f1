//! The derivatives of an expression by each of its fields.

use super::{Expression, Variable};

/// Beyond this many operations, differences are cheaper to set up.
pub(crate) const MAX_COST_OF_SLOPES: usize = 1 << 20;

impl Expression {
    /// The operations that [`Self::slopes`] may take.
    pub(crate) fn cost_of_slopes(&self) -> usize {
        self.nodes.len() * self.fields().count()
    }

    /// Each field that it reads, and the derivative by it. `None` if one is not at hand.
    pub(crate) fn slopes(&self) -> Option<Vec<(usize, Self)>> {
        let slope = |field| Some((field, self.derivative(Variable::Field(field))?));
        (self.cost_of_slopes() <= MAX_COST_OF_SLOPES).then(|| self.fields().map(slope).collect())?
    }
}
