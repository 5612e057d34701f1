//! Calls of functions: the built-in ones, tables, gradients, random numbers and reductions.

use isdc_data::layout::AXIS_NAMES;
use isdc_data::measured::{Map, Noise};
use isdc_data::wording::{count, excerpt, suggest};

use crate::graph::{Lookup, Node};
use crate::lexer::Token;
use crate::operation::{Binary, Unary};
use crate::parser::{Parsed, Parser};
use crate::reduction::{Quantities, Reduction};
use crate::{Expression, Symbol, SyntaxError, Variable};

/// Those with rules of their own.
const SPECIAL: [&str; 4] = ["if", "diff", "random", "normal"];

impl Parser<'_> {
    /// The rest of a call, after its `(`.
    pub(crate) fn call(&mut self, name: &str, column: usize) -> Parsed {
        let refuse = |cause: String| SyntaxError::new(column, cause);
        let symbol = self.scope.find(name);
        match symbol {
            None if name == "diff" => return self.gradient().map_err(refuse),
            None if name == "wall_flux" => return self.wall_flux().map_err(refuse),
            None | Some(Symbol::Table(_)) => {}
            // With a parameter `gamma`, `gamma(1 - u)` is far more likely a product than Γ.
            Some(_) => {
                return Err(refuse(format!(
                    "`{name}` is not a function here; write products with `*`"
                )));
            }
        }
        let mut arguments = Vec::new();
        if !self.accept(Token::Sign(")")) {
            arguments.push(self.comparison()?);
            while self.accept(Token::Sign(",")) {
                arguments.push(self.comparison()?);
            }
            self.expect(Token::Sign(")"))?;
        }
        match (symbol, named(&Reduction::NAMED, name)) {
            (Some(Symbol::Table(table)), _) => self.lookup(name, table, &arguments),
            (_, Some(reduction)) => self.reduction(name, reduction, &arguments),
            _ if name == "random" || name == "normal" => self.noise(name, &arguments),
            _ => self.function(name, &arguments),
        }
        .map_err(refuse)
    }

    fn function(&mut self, name: &str, arguments: &[usize]) -> Result<usize, String> {
        let needed = match (named(Unary::NAMED, name), named(Binary::NAMED, name), arguments) {
            (Some(function), _, &[a]) => return Ok(self.graph.unary(function, a)),
            (_, Some(function), &[a, b]) => return Ok(self.graph.binary(function, a, b)),
            (_, Some(function @ (Binary::Min | Binary::Max)), &[first, _, _, ..]) => {
                let rest = arguments[1..].iter();
                return Ok(rest.fold(first, |a, &b| self.graph.binary(function, a, b)));
            }
            (_, Some(Binary::Min | Binary::Max), [_]) if self.quantities.is_some() => {
                return Err(format!(
                    "`{name}` compares its arguments; over the grid use `{name}imum`"
                ));
            }
            (_, _, &[condition, a, b]) if name == "if" => {
                return Ok(self.graph.choice(condition, a, b));
            }
            (Some(_), ..) => 1,
            (_, Some(_), _) => 2,
            _ if name == "if" => 3,
            _ => {
                return Err(format!("unknown function `{}`; {}", excerpt(name), self.advice(name)));
            }
        };
        Err(miscount(name, needed, arguments))
    }

    fn advice(&self, unknown: &str) -> String {
        if ["rand", "randn", "uniform", "noise"].contains(&unknown) {
            return "use `random()`, which is uniform in [0, 1), or `normal()`".to_owned();
        }
        let mut names: Vec<_> = Unary::NAMED.iter().map(|named| named.0).collect();
        names.extend(Binary::NAMED.iter().map(|named| named.0).chain(SPECIAL));
        names.extend(self.quantities.iter().flat_map(|_| Reduction::NAMED.map(|named| named.0)));
        suggest(unknown, &names)
    }

    fn axes(&self) -> usize {
        let is_axis =
            |name| matches!(self.scope.find(name), Some(Symbol::Variable(Variable::Axis(_))));
        AXIS_NAMES.into_iter().filter(|name| is_axis(name)).count()
    }

    fn gradient(&mut self) -> Result<usize, String> {
        let mut argument = |then: &'static str| {
            let Token::Name(name) = self.peek() else { return None };
            self.accept(Token::Name(name));
            self.accept(Token::Sign(then)).then(|| self.scope.find(name))?
        };
        match (argument(","), argument(")")) {
            (
                Some(Symbol::Variable(Variable::Field(field))),
                Some(Symbol::Variable(Variable::Axis(axis))),
            ) => Ok(self.graph.insert(Node::Variable(Variable::Gradient(field, axis)))),
            _ => Err("`diff` takes a field and an axis of the grid, as in diff(u, x); \
                      second derivatives are written with `diffusion` or `cross_diffusion`"
                .to_owned()),
        }
    }

    fn wall_flux(&mut self) -> Result<usize, String> {
        let mut argument = |then: &'static str| {
            let Token::Name(name) = self.peek() else { return None };
            self.accept(Token::Name(name));
            self.accept(Token::Sign(then)).then_some(name)
        };
        let (field, wall) = (argument(","), argument(")").and_then(|wall| wall.split_once('_')));
        let axis =
            wall.and_then(|wall| AXIS_NAMES[..self.axes()].iter().position(|&axis| axis == wall.0));
        match (field.and_then(|field| self.scope.find(field)), axis, wall.map(|wall| wall.1)) {
            (
                Some(Symbol::Variable(field @ Variable::Field(_))),
                Some(axis),
                Some(end @ ("lower" | "upper")),
            ) => {
                let field = self.graph.insert(Node::Variable(field));
                self.reduction("wall_flux", Reduction::WallFlux(axis, end == "upper"), &[field])
            }
            _ => {
                Err("`wall_flux` takes a field and a wall of the grid, as in wall_flux(u, x_upper)"
                    .to_owned())
            }
        }
    }

    fn lookup(&mut self, name: &str, table: usize, arguments: &[usize]) -> Result<usize, String> {
        let &[argument] = arguments else { return Err(miscount(name, 1, arguments)) };
        Ok(match self.graph.as_constant(argument) {
            Some(at) => self.graph.constant(self.scope.measured.tables[table].value(at)),
            None => self.graph.insert(Node::Lookup(Lookup::Value(table), argument)),
        })
    }

    fn noise(&mut self, name: &str, arguments: &[usize]) -> Result<usize, String> {
        let seed = match arguments {
            [] => Some(0.0),
            [seed] => self.graph.as_constant(*seed),
            _ => None,
        };
        let seed = seed.filter(|&seed| f64::from(seed as u32) == seed).ok_or_else(|| {
            format!("`{name}` takes nothing, or a seed: a whole number from 0 to {}", u32::MAX)
        })?;
        let noise = Noise { seed: seed as u32, is_normal: name == "normal" };
        Ok(match self.axes() {
            0 => self.graph.constant(noise.at([0; 3])),
            _ => self.graph.insert(Node::Map(Map::Noise(noise))),
        })
    }

    fn reduction(
        &mut self,
        name: &str,
        mut reduction: Reduction,
        arguments: &[usize],
    ) -> Result<usize, String> {
        let axes = self.axes();
        let Some(Quantities { reductions: all, .. }) = &mut self.quantities else {
            return Err(format!(
                "`{name}` may stand only in a monitor or in `stop_when`; \
                 `min` and `max` compare values at a point"
            ));
        };
        if let Reduction::At(position) = &mut reduction {
            let given = arguments.iter().skip(1).map(|&at| self.graph.as_constant(at));
            match given.collect::<Option<Vec<_>>>() {
                Some(given) if arguments.len() == 1 + axes => {
                    position[..axes].copy_from_slice(&given)
                }
                _ => {
                    let coordinates = count(axes, "constant coordinate");
                    return Err(format!("`at` takes an expression and {coordinates}"));
                }
            }
        } else if arguments.len() != 1 {
            return Err(miscount(name, 1, arguments));
        }
        if axes == 0 {
            let cause = "`integral` is over a grid; for one in time add a field with that rate";
            return if reduction == Reduction::Integral {
                Err(cause.into())
            } else {
                Ok(arguments[0])
            };
        }
        let nodes = self.graph.finish(arguments[0]);
        let known = all.iter().position(|(own, part)| *own == reduction && part.nodes == nodes);
        let index = known.unwrap_or_else(|| {
            all.push((reduction, Expression { nodes, measured: self.scope.measured.clone() }));
            all.len() - 1
        });
        Ok(self.graph.insert(Node::Variable(Variable::Reduced(index))))
    }
}

fn named<T: Copy>(all: &[(&str, T)], name: &str) -> Option<T> {
    all.iter().find(|named| named.0 == name).map(|named| named.1)
}

fn miscount(name: &str, needed: usize, arguments: &[usize]) -> String {
    format!("`{name}` takes {}, not {}", count(needed, "argument"), arguments.len())
}
