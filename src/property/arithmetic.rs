//! What operators and functions do to values. All arithmetic is exact.

use dashu_base::{BitTest, RemEuclid};
use dashu_int::IBig;
use dashu_ratio::RBig;

use super::syntax::{FUNCTIONS, Function, Infix, spelling};
use crate::error::{Error, Result};
use crate::number::Scalar;

/// The most bits in a computed number; a little over what one written number may have.
const MAX_BITS: usize = 1 << 19;

pub fn truth(value: &Scalar) -> Result<bool> {
    match value {
        Scalar::Bool(value) => Ok(*value),
        Scalar::Number(_) => Err(Error::invalid("expected a condition, but this is a number")),
    }
}

pub fn number(value: &Scalar) -> Result<&RBig> {
    match value {
        Scalar::Number(value) => Ok(value),
        Scalar::Bool(_) => Err(Error::invalid("expected a number, but this is a condition")),
    }
}

pub fn integer(value: &Scalar) -> Result<&IBig> {
    let value = number(value)?;
    value.is_int().then(|| value.numerator()).ok_or_else(|| Error::invalid("expected an integer"))
}

pub fn bits(value: &RBig) -> usize {
    value.numerator().bit_len().max(value.denominator().bit_len())
}

fn too_large() -> Error {
    Error::invalid(format!("a computed number is past the limit of {MAX_BITS} bits"))
}

fn quotient(a: &RBig, b: &RBig) -> Result<RBig> {
    if b.is_zero() { Err(Error::invalid("division by zero")) } else { Ok(a / b) }
}

fn power(base: &Scalar, exponent: &Scalar) -> Result<RBig> {
    let base = number(base)?;
    number(exponent)?;
    let exponent =
        integer(exponent).map_err(|_| Error::unsupported("powers with a fractional exponent"))?;
    let exponent = i32::try_from(exponent).map_err(|_| too_large())?;
    let size = exponent.unsigned_abs() as usize;
    if size.saturating_mul(bits(base)) > MAX_BITS {
        return Err(too_large());
    }
    let positive = RBig::from_parts(base.numerator().pow(size), base.denominator().pow(size));
    if exponent < 0 { quotient(&RBig::ONE, &positive) } else { Ok(positive) }
}

impl Infix {
    /// The result, if the left operand alone settles it.
    pub fn short_cut(self, left: &Scalar) -> Option<Scalar> {
        match (self, left) {
            (Infix::And, Scalar::Bool(false)) => Some(Scalar::Bool(false)),
            (Infix::Or, Scalar::Bool(true)) | (Infix::Implies, Scalar::Bool(false)) => {
                Some(Scalar::Bool(true))
            }
            _ => None,
        }
    }

    pub fn apply(self, a: &Scalar, b: &Scalar) -> Result<Scalar> {
        let equal = || match a {
            Scalar::Bool(a) => Ok::<_, Error>(*a == truth(b)?),
            Scalar::Number(a) => Ok(a == number(b)?),
        };
        let value = match self {
            Infix::Implies => return Ok(Scalar::Bool(!truth(a)? | truth(b)?)),
            Infix::Iff => return Ok(Scalar::Bool(truth(a)? == truth(b)?)),
            Infix::Or => return Ok(Scalar::Bool(truth(a)? | truth(b)?)),
            Infix::And => return Ok(Scalar::Bool(truth(a)? & truth(b)?)),
            Infix::Equal => return Ok(Scalar::Bool(equal()?)),
            Infix::Unequal => return Ok(Scalar::Bool(!equal()?)),
            Infix::Compare(relation) => {
                return Ok(Scalar::Bool(relation.holds(number(a)?, number(b)?)));
            }
            Infix::Plus => number(a)? + number(b)?,
            Infix::Minus => number(a)? - number(b)?,
            Infix::Times => number(a)? * number(b)?,
            Infix::Divide => quotient(number(a)?, number(b)?)?,
            Infix::Power => power(a, b)?,
        };
        if bits(&value) > MAX_BITS { Err(too_large()) } else { Ok(Scalar::Number(value)) }
    }
}

impl Function {
    pub fn apply(self, arguments: &[Scalar]) -> Result<Scalar> {
        Ok(Scalar::Number(match (self, arguments) {
            (Function::Not, [a]) => return Ok(Scalar::Bool(!truth(a)?)),
            (Function::IfThenElse, [condition, a, b]) => {
                return Ok(if truth(condition)? { a } else { b }.clone());
            }
            (Function::Negate, [a]) => -number(a)?.clone(),
            (Function::Floor, [a]) => number(a)?.floor().into(),
            (Function::Ceil, [a]) => number(a)?.ceil().into(),
            (Function::Round, [a]) => {
                (number(a)? + RBig::from_parts(1.into(), 2u8.into())).floor().into()
            }
            (Function::Pow, [a, b]) => power(a, b)?,
            (Function::Mod, [_, b]) if integer(b)?.is_zero() => {
                return Err(Error::invalid("division by zero"));
            }
            (Function::Mod, [a, b]) => integer(a)?.rem_euclid(integer(b)?).into(),
            (Function::Min | Function::Max, [first, others @ ..]) => {
                let pick = if self == Function::Min { Ord::min } else { Ord::max };
                others
                    .iter()
                    .try_fold(number(first)?, |best, other| {
                        Ok::<_, Error>(pick(best, number(other)?))
                    })?
                    .clone()
            }
            _ => {
                let name = spelling(&FUNCTIONS, self);
                return Err(Error::invalid(format!(
                    "`{name}` does not take {} argument(s)",
                    arguments.len()
                )));
            }
        }))
    }
}
