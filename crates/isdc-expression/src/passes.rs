//! Plans the passes over a row.
//!
//! What is the same along a row is computed once, as a scalar. Each pass ends with
//! `· scale + offset`, which absorbs a following product and sum with scalars. Nothing is
//! reassociated, so rows get the values that points get, but for the last bits of `exp`, `log` and `pow`.

use isdc_data::measured::Map;

use crate::Variable;
use crate::graph::{Lookup, Node};
use crate::operation::{Binary, Unary};

/// The scalars that every plan starts with. Multiplying by 1 and adding −0 change no number.
const ONE: usize = 0;
const MINUS_ZERO: usize = 1;
const MINUS_ONE: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operand {
    Scalar(usize),
    X,
    /// A field or a gradient.
    Given(Variable),
    /// The result of a pass: by the pass's index while planning, then by its buffer.
    Buffer(usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kernel {
    Copy(Operand),
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    /// What the powers of one base share, and a power from the base, that and the exponent.
    LogOfMantissa(Operand),
    Power([Operand; 3]),
    Map(Map),
    Lookup(Lookup, Operand),
}

impl Kernel {
    fn operands_mut(&mut self) -> impl Iterator<Item = &mut Operand> {
        let all = match self {
            Self::Copy(a) | Self::Unary(_, a) | Self::Lookup(_, a) | Self::LogOfMantissa(a) => {
                [Some(a), None, None]
            }
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Power(operands) => operands.each_mut().map(Some),
            Self::Map(_) => [None, None, None],
        };
        all.into_iter().flatten()
    }
}

/// `buffer ← kernel · scalars[scale] + scalars[offset]`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass {
    pub(crate) kernel: Kernel,
    pub(crate) scale: usize,
    pub(crate) offset: usize,
    pub(crate) buffer: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) scalars: Vec<Node>,
    /// Their values if they are constants, and the numbers of those that are not.
    pub(crate) constants: Vec<f64>,
    pub(crate) varying: Vec<usize>,
    /// At least one. The last writes the result and has no buffer.
    pub(crate) passes: Vec<Pass>,
    pub(crate) buffers: usize,
}

impl Plan {
    pub(crate) fn new(nodes: &[Node]) -> Self {
        let scalars = [1.0, -0.0, -1.0].map(|value: f64| Node::Constant(value.to_bits())).to_vec();
        let mut plan = Self {
            scalars,
            constants: Vec::new(),
            varying: Vec::new(),
            passes: Vec::new(),
            buffers: 0,
        };
        let mut uses = vec![0_usize; nodes.len()];
        nodes.iter().flat_map(|node| node.operands()).for_each(|operand| uses[operand] += 1);

        let mut places: Vec<Operand> = Vec::with_capacity(nodes.len());
        let mut bases = vec![None; nodes.len()];
        for &node in nodes {
            let scalar = |index: usize| match places[index] {
                Operand::Scalar(scalar) => Some(scalar),
                _ => None,
            };
            let place = match node {
                Node::Variable(Variable::Axis(0)) => Operand::X,
                Node::Variable(given @ (Variable::Field(_) | Variable::Gradient(..))) => {
                    Operand::Given(given)
                }
                Node::Map(map) => plan.pass(Kernel::Map(map)),
                Node::Lookup(lookup, a) if scalar(a).is_none() => {
                    plan.pass(Kernel::Lookup(lookup, places[a]))
                }
                Node::Unary(function, a) if scalar(a).is_none() => {
                    plan.pass(Kernel::Unary(function, places[a]))
                }
                Node::Binary(Binary::Power, a, b) if scalar(a).is_none() || scalar(b).is_none() => {
                    let [base, log] = *bases[a].get_or_insert_with(|| {
                        let base =
                            scalar(a).map_or(places[a], |_| plan.pass(Kernel::Copy(places[a])));
                        [base, plan.pass(Kernel::LogOfMantissa(base))]
                    });
                    plan.pass(Kernel::Power([base, log, places[b]]))
                }
                Node::Binary(operation, a, b) if scalar(a).is_none() || scalar(b).is_none() => {
                    let shared = uses[if scalar(a).is_none() { a } else { b }] > 1;
                    plan.binary(operation, places[a], places[b], shared)
                }
                _ => Operand::Scalar(plan.scalar(node.renumbered(|i| scalar(i).unwrap_or(ONE)))),
            };
            places.push(place);
        }
        if plan.passes.is_empty() {
            plan.pass(Kernel::Copy(places[nodes.len() - 1]));
        }
        plan.assign_buffers();
        for (n, node) in plan.scalars.iter().enumerate() {
            let constant =
                if let Node::Constant(bits) = node { Some(f64::from_bits(*bits)) } else { None };
            plan.constants.push(constant.unwrap_or(0.0));
            plan.varying.extend(constant.is_none().then_some(n));
        }
        plan
    }

    fn scalar(&mut self, node: Node) -> usize {
        self.scalars.push(node);
        self.scalars.len() - 1
    }

    fn pass(&mut self, kernel: Kernel) -> Operand {
        self.passes.push(Pass { kernel, scale: ONE, offset: MINUS_ZERO, buffer: 0 });
        Operand::Buffer(self.passes.len() - 1)
    }

    /// `shared` tells whether other nodes, too, read the operand that varies along the row.
    fn binary(&mut self, operation: Binary, a: Operand, b: Operand, shared: bool) -> Operand {
        use Operand::Scalar;
        let (row, scale, offset) = match (operation, a, b) {
            (Binary::Multiply, Scalar(s), row) | (Binary::Multiply, row, Scalar(s)) => {
                (row, s, MINUS_ZERO)
            }
            (Binary::Add, Scalar(s), row) | (Binary::Add, row, Scalar(s)) => (row, ONE, s),
            (Binary::Subtract, Scalar(s), row) => (row, MINUS_ONE, s),
            (Binary::Subtract, row, Scalar(s)) => {
                let negated = match self.scalars[s] {
                    Node::Constant(bits) => Node::Constant((-f64::from_bits(bits)).to_bits()),
                    _ => Node::Binary(Binary::Multiply, s, MINUS_ONE),
                };
                (row, ONE, self.scalar(negated))
            }
            _ => return self.pass(Kernel::Binary(operation, a, b)),
        };
        let has_room =
            |pass: &Pass| pass.offset == MINUS_ZERO && (scale == ONE || pass.scale == ONE);
        let index = match row {
            Operand::Buffer(index) if !shared && has_room(&self.passes[index]) => index,
            _ => {
                self.pass(Kernel::Copy(row));
                self.passes.len() - 1
            }
        };
        let pass = &mut self.passes[index];
        pass.offset = offset;
        if scale != ONE {
            pass.scale = scale;
        }
        Operand::Buffer(index)
    }

    /// Going backward, a buffer is taken at its last reader and given back at its writer.
    fn assign_buffers(&mut self) {
        let mut assigned = vec![None; self.passes.len()];
        let mut free = Vec::new();
        for (index, pass) in self.passes.iter_mut().enumerate().rev() {
            for operand in pass.kernel.operands_mut() {
                if let Operand::Buffer(writer) = operand {
                    *writer = *assigned[*writer].get_or_insert_with(|| {
                        free.pop().unwrap_or_else(|| {
                            self.buffers += 1;
                            self.buffers - 1
                        })
                    });
                }
            }
            if let Some(buffer) = assigned[index] {
                pass.buffer = buffer;
                free.push(buffer);
            }
        }
    }
}
