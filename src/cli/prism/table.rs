//! `-exportresults`: for each property, a table of its results over the ranging constants.

use std::io::{Result, Write};

use super::{echo, result};
use crate::cli::properties::Named;

use crate::{Answer, Status};

/// The result of one run.
#[derive(Clone)]
pub struct Row {
    named: Named,
    result: String,
}

impl Row {
    /// The table has no place for bounds, so a run that did not converge counts as failed.
    pub fn new(named: &Named, answer: Option<&Answer>) -> Row {
        let converged = answer.filter(|answer| answer.status == Status::Converged);
        let result = converged.map_or("Error".to_owned(), |answer| result::result(named, answer));
        Row { named: named.clone(), result }
    }
}

pub fn write(out: &mut dyn Write, rows: &[Row], is_csv: bool) -> Result<()> {
    let tables: Vec<_> = rows.chunk_by(|a, b| a.named.position == b.named.position).collect();
    for (place, table) in tables.iter().enumerate() {
        let first = &table[0].named;
        if place > 0 {
            writeln!(out)?;
        }
        if tables.len() > 1 {
            write_line(out, &[&format!("{}:", echo::named_formula(&first.property))], is_csv)?;
        }
        let mut header: Vec<_> = first.ranging().iter().map(|it| it.name.as_str()).collect();
        header.push("Result");
        write_line(out, &header, is_csv)?;
        for row in *table {
            let mut cells: Vec<_> =
                row.named.ranging().iter().map(|it| it.value.as_str()).collect();
            cells.push(&row.result);
            write_line(out, &cells, is_csv)?;
        }
    }
    Ok(())
}

fn write_line(out: &mut dyn Write, cells: &[&str], is_csv: bool) -> Result<()> {
    if !is_csv {
        return writeln!(out, "{}", cells.join("\t"));
    }
    let cells: Vec<_> = cells.iter().map(|cell| quoted_for_csv(cell)).collect();
    writeln!(out, "{}", cells.join(","))
}

fn quoted_for_csv(cell: &str) -> String {
    if cell.contains([',', '"']) {
        return format!("\"{}\"", cell.replace('"', "\"\""));
    }
    cell.to_owned()
}
