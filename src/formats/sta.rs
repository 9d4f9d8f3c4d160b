//! PRISM's state files: the value of each variable in each state.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_till1};
use nom::character::complete::{i32, space0};
use nom::multi::separated_list0;
use nom::sequence::{delimited, preceded};

use super::source::Source;
use super::token::{self, Parsed, count, symbol};
use crate::error::{Error, Result};
use crate::model::{Encoding, StateSet, Valuations, Variable};

const BYTES: usize = size_of::<i32>();

fn value(input: &[u8]) -> Parsed<'_, (Encoding, i32)> {
    let boolean = alt((tag_no_case("true").map(|_| 1), tag_no_case("false").map(|_| 0)));
    preceded(
        space0,
        alt((i32.map(|n| (Encoding::Signed, n)), boolean.map(|b| (Encoding::Bool, b)))),
    )
    .parse(input)
}

fn read_variables(line: &[u8]) -> Result<Vec<Variable>> {
    let name = preceded(space0, take_till1(|byte| b",() \t".contains(&byte)));
    let names = delimited(symbol('('), separated_list0(symbol(','), name), symbol(')'));
    let variable = |(place, name): (usize, &[u8])| {
        let (name, bits) = (token::name(name)?.to_owned(), 8 * BYTES);
        Ok(Variable {
            name,
            encoding: Encoding::Signed,
            start: place * bits,
            bits,
            offset: 0,
            optional: false,
        })
    };
    token::whole(line, "the names of the variables, as in `(x,done)`", names)?
        .into_iter()
        .enumerate()
        .map(variable)
        .collect()
}

pub fn read(source: &mut Source, states: usize) -> Result<Valuations> {
    if !source.next_content()? {
        return Err(token::empty_file());
    }
    let mut variables = read_variables(source.line())?;
    let expected = format!(
        "`state:(...)` with {} values, each an integer, `true` or `false`",
        variables.len()
    );
    let (mut records, mut order, mut seen) =
        (Vec::new(), Vec::new(), StateSet::repeat(false, states));
    while source.next_content()? {
        let misfit = || token::unexpected(source.line(), &expected);
        let (mut rest, (state, ..)) =
            token::start(source.line(), &expected, (count, symbol(':'), symbol('(')))?;
        let state = token::state(state, states)?;
        if seen.replace(state, true) {
            return Err(Error::invalid(format!("state {state} is listed twice")));
        }
        for (place, variable) in variables.iter_mut().enumerate() {
            let comma = nom::combinator::cond(place > 0, symbol(','));
            let (after, (encoding, number)) =
                preceded(comma, value).parse(rest).map_err(|_| misfit())?;
            if std::mem::replace(&mut variable.encoding, encoding) != encoding && !order.is_empty()
            {
                return Err(Error::invalid(format!(
                    "`{}` is both an integer and a Boolean",
                    variable.name
                )));
            }
            records.extend(number.to_le_bytes());
            rest = after;
        }
        (symbol(')'), token::end).parse(rest).map_err(|_| misfit())?;
        order.push(state as u32);
    }
    if order.len() < states {
        return Err(Error::invalid(format!(
            "the file lists {} of the model's {states} states",
            order.len()
        ))
        .hint("is it cut short, or from another model?"));
    }
    let record_bytes = BYTES * variables.len();
    if !order.is_sorted() && record_bytes > 0 {
        for (record, &state) in records.clone().chunks(record_bytes).zip(&order) {
            records[state as usize * record_bytes..][..record_bytes].copy_from_slice(record);
        }
    }
    Ok(Valuations { variables, record_bytes, records })
}
