//! The syntax tree of a property.

use crate::number::{Direction, Scalar};

/// A place in the source text, as the number of bytes that follow it.
#[derive(Clone, Copy, Debug)]
pub struct Place(pub usize);

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: Kind,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Literal(Scalar),
    Label(String),
    /// A state variable, or a constant until definitions are expanded.
    Name(String),
    Call(Function, Vec<Expr>),
    /// Operators of one precedence, applied from the left. Flat, so long chains do not nest.
    Chain(Box<Expr>, Vec<(Infix, Expr)>),
    Temporal(Box<Temporal>),
    Operator(Box<Operator>),
    Filter(Box<Filter>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Not,
    Negate,
    IfThenElse,
    Min,
    Max,
    Floor,
    Ceil,
    Round,
    Pow,
    Mod,
}

pub const FUNCTIONS: [(&str, Function); 7] = [
    ("min", Function::Min),
    ("max", Function::Max),
    ("floor", Function::Floor),
    ("ceil", Function::Ceil),
    ("round", Function::Round),
    ("pow", Function::Pow),
    ("mod", Function::Mod),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Infix {
    Implies,
    Iff,
    Or,
    And,
    Equal,
    Unequal,
    Compare(Relation),
    Plus,
    Minus,
    Times,
    Divide,
    Power,
}

/// Longer spellings come before their prefixes.
pub const INFIXES: [(&str, Infix); 15] = [
    ("<=>", Infix::Iff),
    ("=>", Infix::Implies),
    ("<=", Infix::Compare(Relation::AtMost)),
    (">=", Infix::Compare(Relation::AtLeast)),
    ("!=", Infix::Unequal),
    ("<", Infix::Compare(Relation::Below)),
    (">", Infix::Compare(Relation::Above)),
    ("=", Infix::Equal),
    ("|", Infix::Or),
    ("&", Infix::And),
    ("+", Infix::Plus),
    ("-", Infix::Minus),
    ("*", Infix::Times),
    ("/", Infix::Divide),
    ("^", Infix::Power),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Below,
    AtMost,
    AtLeast,
    Above,
}

impl Relation {
    pub fn holds<T: Ord>(self, value: &T, threshold: &T) -> bool {
        match self {
            Relation::Below => value < threshold,
            Relation::AtMost => value <= threshold,
            Relation::AtLeast => value >= threshold,
            Relation::Above => value > threshold,
        }
    }

    /// The verdict for a value in `[lower, upper]`, if all of them agree.
    pub fn decide<T: Ord>(self, [lower, upper]: &[T; 2], threshold: &T) -> Option<bool> {
        let verdict = self.holds(lower, threshold);
        (verdict == self.holds(upper, threshold)).then_some(verdict)
    }

    /// The scheduler that comes closest to breaking the relation.
    pub fn adversary(self) -> Direction {
        match self {
            Relation::Below | Relation::AtMost => Direction::Max,
            Relation::AtLeast | Relation::Above => Direction::Min,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modality {
    Next,
    Eventually,
    Globally,
    Until,
    WeakUntil,
    Release,
}

pub const MODALITIES: [(&str, Modality); 6] = [
    ("X", Modality::Next),
    ("F", Modality::Eventually),
    ("G", Modality::Globally),
    ("U", Modality::Until),
    ("W", Modality::WeakUntil),
    ("R", Modality::Release),
];

#[derive(Clone, Debug)]
pub struct Temporal {
    pub modality: Modality,
    /// Limits on the step, such as `<=3` or `=3`; an interval is two of them.
    pub window: Vec<(Infix, Expr)>,
    pub left: Option<Expr>,
    pub right: Expr,
}

#[derive(Clone, Debug)]
pub enum Quantity {
    Probability,
    /// With a label for the structure's name, or a number for its position.
    Reward(Option<Expr>),
    Time,
}

#[derive(Clone, Debug)]
pub enum Path {
    Formula(Expr),
    Cumulative(Expr),
    Instantaneous(Expr),
    Total,
}

#[derive(Clone, Debug)]
pub struct Operator {
    pub quantity: Quantity,
    pub direction: Option<Direction>,
    /// None for `=?`.
    pub threshold: Option<(Relation, Expr)>,
    pub path: Path,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    Best(Direction),
    ArgBest(Direction),
    Sum,
    Average,
    Count,
    ForAll,
    Exists,
    First,
    State,
    Range,
    Values,
}

pub const AGGREGATES: [(&str, Aggregate); 15] = [
    ("min", Aggregate::Best(Direction::Min)),
    ("max", Aggregate::Best(Direction::Max)),
    ("argmin", Aggregate::ArgBest(Direction::Min)),
    ("argmax", Aggregate::ArgBest(Direction::Max)),
    ("sum", Aggregate::Sum),
    ("avg", Aggregate::Average),
    ("count", Aggregate::Count),
    ("forall", Aggregate::ForAll),
    ("exists", Aggregate::Exists),
    ("first", Aggregate::First),
    ("state", Aggregate::State),
    ("range", Aggregate::Range),
    ("values", Aggregate::Values),
    ("print", Aggregate::Values),
    ("printall", Aggregate::Values),
];

#[derive(Clone, Debug)]
pub struct Filter {
    pub aggregate: Aggregate,
    pub property: Expr,
    pub states: Expr,
}

/// The entry of a keyword table for a word.
pub fn meaning<T: Copy>(table: &[(&str, T)], word: &str) -> Option<T> {
    table.iter().find(|(spelling, _)| *spelling == word).map(|&(_, meaning)| meaning)
}

/// The word of a keyword table for an entry.
pub fn spelling<T: PartialEq>(table: &[(&'static str, T)], item: T) -> &'static str {
    table.iter().find(|(_, meaning)| *meaning == item).map_or("", |(spelling, _)| spelling)
}

impl Expr {
    /// The expressions directly below this one.
    pub fn children_mut(&mut self) -> Vec<&mut Expr> {
        match &mut self.kind {
            Kind::Literal(_) | Kind::Label(_) | Kind::Name(_) => Vec::new(),
            Kind::Call(_, arguments) => arguments.iter_mut().collect(),
            Kind::Chain(first, rest) => {
                [&mut **first].into_iter().chain(rest.iter_mut().map(|(_, e)| e)).collect()
            }
            Kind::Temporal(temporal) => {
                let Temporal { window, left, right, .. } = &mut **temporal;
                window.iter_mut().map(|(_, limit)| limit).chain(left).chain([right]).collect()
            }
            Kind::Operator(operator) => {
                let Operator { quantity, threshold, path, .. } = &mut **operator;
                let position = match quantity {
                    Quantity::Reward(Some(selector))
                        if !matches!(selector.kind, Kind::Label(_)) =>
                    {
                        Some(selector)
                    }
                    _ => None,
                };
                let path = match path {
                    Path::Formula(inner) | Path::Cumulative(inner) | Path::Instantaneous(inner) => {
                        Some(inner)
                    }
                    Path::Total => None,
                };
                position
                    .into_iter()
                    .chain(threshold.as_mut().map(|(_, bound)| bound))
                    .chain(path)
                    .collect()
            }
            Kind::Filter(filter) => vec![&mut filter.property, &mut filter.states],
        }
    }

    pub fn literal(&self) -> Option<&Scalar> {
        match &self.kind {
            Kind::Literal(value) => Some(value),
            _ => None,
        }
    }
}
