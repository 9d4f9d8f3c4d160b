//! The values of the flags that name a file, with PRISM's options after a colon.

use std::path::{Path, PathBuf};

use crate::SchedulerLayout;

/// `FILE:a,b` as the file and its options. A colon that a folder follows is part of the file.
fn split(argument: &str) -> (PathBuf, Vec<&str>) {
    match argument.rsplit_once(':') {
        Some((file, options)) if !options.contains(['/', '\\', '.']) => {
            (file.into(), options.split(',').collect())
        }
        _ => (argument.into(), Vec::new()),
    }
}

/// The file of `-importmodel`. Its content tells the format, so no option is needed.
pub fn model(argument: &str) -> Result<PathBuf, String> {
    Ok(argument.rsplit_once(":format=").map_or(argument, |(file, _)| file).into())
}

#[derive(Clone)]
pub struct Table {
    pub path: PathBuf,
    pub is_csv: bool,
}

pub fn table(argument: &str) -> Result<Table, String> {
    let (path, options) = split(argument);
    if let Some(other) = options.iter().find(|option| **option != "csv") {
        return Err(format!("the option `{other}` is not supported; `csv` is"));
    }
    Ok(Table { path, is_csv: !options.is_empty() })
}

#[derive(Clone)]
pub struct Strategy {
    pub path: PathBuf,
    /// None for a drawing.
    pub layout: Option<SchedulerLayout>,
}

pub fn strategy(argument: &str) -> Result<Strategy, String> {
    let (path, options) = split(argument);
    let mut kind = type_by_extension(&path);
    let mut list = SchedulerLayout::Actions;
    let mut induced = SchedulerLayout::InducedChain;
    let mut reach = None;
    for option in options {
        match option.split_once('=') {
            Some(("type", name @ ("actions" | "indices" | "induced" | "dot"))) => kind = name,
            Some(("states", "true")) => list = SchedulerLayout::Actions,
            Some(("states", "false")) => list = SchedulerLayout::ActionsByNumber,
            Some(("mode", "reduce")) => induced = SchedulerLayout::InducedChain,
            Some(("mode", "restrict")) => induced = SchedulerLayout::InducedMdp,
            Some(("reach", value @ ("true" | "false"))) => reach = Some(value == "true"),
            _ => {
                return Err(format!(
                    "the option `{option}` is not supported; there are \
                     type=actions|indices|induced|dot, states=true|false and mode=reduce|restrict"
                ));
            }
        }
    }
    let is_list = matches!(kind, "actions" | "indices");
    if reach == Some(!is_list) {
        return Err(format!(
            "`reach={}` is not supported here; a list has the reachable states, and a model has all",
            !is_list
        ));
    }
    let layout = match kind {
        "actions" => Some(list),
        "indices" => Some(SchedulerLayout::Indices),
        "induced" => Some(induced),
        _ => None,
    };
    Ok(Strategy { path, layout })
}

fn type_by_extension(path: &Path) -> &'static str {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("tra") => "induced",
        Some("dot") => "dot",
        _ => "actions",
    }
}

pub fn plot(argument: &str) -> Result<PathBuf, String> {
    let path = PathBuf::from(argument);
    if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
        return Err("the plot is drawn in SVG; give a name that ends in .svg".to_owned());
    }
    Ok(path)
}
