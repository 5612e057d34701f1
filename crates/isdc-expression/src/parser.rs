//! A Pratt parser. From loose to tight: comparisons, `+ -`, `* /`, a sign, `^` (to the right).

use std::f64::consts::{E, PI};

use isdc_data::measured::Map;

use crate::graph::{Graph, Node};
use crate::lexer::{Token, tokens};
use crate::operation::Binary;
use crate::reduction::Quantities;
use crate::{Expression, Scope, Symbol, SyntaxError};

const MAX_NESTING: usize = 200;
const MAX_BYTES: usize = 1 << 16;

const SUM: u8 = 1;
const PRODUCT: u8 = 2;
const POWER: u8 = 3;

/// The index of a node in the graph.
pub(crate) type Parsed = Result<usize, SyntaxError>;

/// Without the other quantities of a whole grid, reductions are refused.
pub(crate) fn parse(
    text: &str,
    scope: &Scope,
    quantities: Option<&mut Quantities>,
) -> Result<Expression, SyntaxError> {
    if text.len() > MAX_BYTES {
        return Err(SyntaxError::new(1, format!("an expression has at most {MAX_BYTES} bytes")));
    }
    let (tokens, graph) = (tokens(text)?, Graph::default());
    let mut parser = Parser { tokens, next: 0, depth: 0, graph, scope, quantities };
    let result = parser.comparison()?;
    parser.expect(Token::End)?;
    Ok(Expression { nodes: parser.graph.finish(result), measured: scope.measured.clone() })
}

pub(crate) struct Parser<'a> {
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    depth: usize,
    pub(crate) graph: Graph,
    pub(crate) scope: &'a Scope,
    pub(crate) quantities: Option<&'a mut Quantities>,
}

impl<'a> Parser<'a> {
    pub(crate) fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn column(&self) -> usize {
        self.tokens[self.next].1
    }

    pub(crate) fn accept(&mut self, token: Token<'_>) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    /// Takes the token that must follow a complete operand.
    pub(crate) fn expect(&mut self, token: Token<'_>) -> Result<(), SyntaxError> {
        if self.accept(token) {
            return Ok(());
        }
        let cause = match self.peek() {
            Token::End => "a `)` is missing",
            Token::Sign(")") => "this `)` closes nothing",
            Token::Sign(",") => "unexpected `,`; write decimals with a point",
            _ => "an operator is missing; write products with `*`",
        };
        Err(SyntaxError::new(self.column(), cause))
    }

    /// A chain such as `0 < x < 1` holds where all its links do.
    pub(crate) fn comparison(&mut self) -> Parsed {
        let mut left = self.operators(SUM)?;
        let mut all = None;
        while let Token::Sign(sign @ ("<" | "<=" | ">" | ">=" | "==" | "!=")) = self.peek() {
            self.next += 1;
            let right = self.operators(SUM)?;
            let link = match sign {
                "<" => self.graph.binary(Binary::Less, left, right),
                "<=" => self.graph.binary(Binary::LessOrEqual, left, right),
                ">" => self.graph.binary(Binary::Less, right, left),
                ">=" => self.graph.binary(Binary::LessOrEqual, right, left),
                "==" => self.graph.binary(Binary::Equal, left, right),
                _ => self.graph.binary(Binary::NotEqual, left, right),
            };
            all = Some(all.map_or(link, |all| self.graph.binary(Binary::Multiply, all, link)));
            left = right;
        }
        Ok(all.unwrap_or(left))
    }

    /// Operands joined by operators that bind at least as tightly as `loosest`.
    fn operators(&mut self, loosest: u8) -> Parsed {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            let cause = format!("the expression is nested more than {MAX_NESTING} levels deep");
            return Err(SyntaxError::new(self.column(), cause));
        }
        let mut left = self.operand()?;
        loop {
            let (operation, binding, right_binding) = match self.peek() {
                Token::Sign("+") => (Binary::Add, SUM, PRODUCT),
                Token::Sign("-") => (Binary::Subtract, SUM, PRODUCT),
                Token::Sign("*") => (Binary::Multiply, PRODUCT, POWER),
                Token::Sign("/") => (Binary::Divide, PRODUCT, POWER),
                Token::Sign("^") => (Binary::Power, POWER, POWER),
                _ => break,
            };
            if binding < loosest {
                break;
            }
            self.next += 1;
            let right = self.operators(right_binding)?;
            left = self.graph.binary(operation, left, right);
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Parsed {
        let (token, column) = self.tokens[self.next];
        self.next += 1;
        match token {
            Token::Number(value) => Ok(self.graph.constant(value)),
            Token::Name(name) if self.accept(Token::Sign("(")) => self.call(name, column),
            Token::Name(name) => self.variable(name, column),
            Token::Sign("+") => self.operators(POWER),
            Token::Sign("-") => self.operators(POWER).map(|value| self.graph.scaled(value, -1.0)),
            Token::Sign("(") => {
                let value = self.comparison()?;
                self.expect(Token::Sign(")")).map(|()| value)
            }
            Token::Sign(sign) => {
                Err(SyntaxError::new(column, format!("a value is missing before `{sign}`")))
            }
            Token::End => Err(SyntaxError::new(column, "a value is missing at the end")),
        }
    }

    fn variable(&mut self, name: &str, column: usize) -> Parsed {
        let mut named = self.quantities.iter().flat_map(|all| &all.named);
        match (self.scope.find(name), name) {
            (Some(Symbol::Constant(value)), _) => Ok(self.graph.constant(value)),
            (Some(Symbol::Variable(which)), _) => Ok(self.graph.insert(Node::Variable(which))),
            (Some(Symbol::Array(array)), _) => Ok(self.graph.insert(Node::Map(Map::Array(array)))),
            (Some(Symbol::Table(_)), _) => {
                let cause = format!("`{name}` is a table; give it an argument, as in {name}(t)");
                Err(SyntaxError::new(column, cause))
            }
            (None, _) if let Some((_, earlier)) = named.find(|own| own.0 == name) => {
                Ok(self.graph.append(&earlier.nodes))
            }
            (None, "pi" | "π") => Ok(self.graph.constant(PI)),
            (None, "e") => Ok(self.graph.constant(E)),
            (None, _) => Err(SyntaxError::new(column, self.scope.unknown(name))),
        }
    }
}
