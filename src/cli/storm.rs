//! Storm's habits on the command line, rewritten into ours before `clap` sees them.

use std::ffi::OsString;
use std::path::Path;

const SHORT_FORMS: [(&str, &str); 6] = [
    ("-prop", "--prop"),
    ("-exp", "--explicit"),
    ("-drn", "--explicit-drn"),
    ("-umb", "--explicit-umb"),
    ("-eps", "--precision"),
    ("-const", "--constants"),
];

/// Storm's methods that have no counterpart here.
const METHODS: [&str; 11] = [
    "vi",
    "value-iteration",
    "pi",
    "policy-iteration",
    "lp",
    "linear-programming",
    "rs",
    "ratsearch",
    "vi-to-pi",
    "vi-to-lp",
    "acyclic",
];

pub const OTHER_FLAGS: &str = "If it is one of Storm's flags, it is not supported. Those that work are --explicit, --explicit-drn, \
--explicit-umb, --staterew, --transrew, --prop, --constants, --precision, --absolute, --sound, --exact, --minmax:method, \
--timeout, --nofixdl, --exportresult and --exportscheduler. Export a PRISM or JANI model first, and name the exported files.";

/// Whether the word after a property is a list of names, and not one of the model's files.
fn is_selection(word: &str) -> bool {
    !word.is_empty()
        && !word.starts_with('-')
        && !word.contains(['.', '/', '\\'])
        && !Path::new(word).is_file()
}

/// The arguments in our spelling, or what is not supported among them.
pub fn translate(arguments: impl Iterator<Item = OsString>) -> Result<Vec<OsString>, String> {
    let (mut arguments, mut translated) = (arguments.peekable(), Vec::new());
    while let Some(argument) = arguments.next() {
        let word = argument.to_str().unwrap_or_default();
        let flag =
            SHORT_FORMS.iter().find(|(short, _)| *short == word).map_or(word, |(_, long)| long);
        let next = arguments.peek().and_then(|next| next.to_str()).unwrap_or_default().to_owned();
        let letters = flag.strip_prefix('-').filter(|rest| {
            rest.len() > 1 && rest.chars().all(|c| c.is_ascii_alphabetic() || c == ':')
        });
        match flag {
            "--" => {
                translated.extend([argument].into_iter().chain(arguments));
                break;
            }
            "--prop" => {
                translated.extend([flag.into()].into_iter().chain(arguments.next()));
                let names = arguments.next_if(|word| word.to_str().is_some_and(is_selection));
                translated.extend(names.into_iter().flat_map(|names| ["--select".into(), names]));
                continue;
            }
            "--exact" if next == "floats" => {
                return Err(
                    "Storm's `--exact floats` is not supported; --exact computes fractions".into(),
                );
            }
            "--exact" if next == "rationals" => drop(arguments.next()),
            "--minmax:method" | "--method" if METHODS.contains(&next.as_str()) => {
                return Err(format!(
                    "Storm's method `{next}` is not supported; leave it out, or use ii, svi, ovi or gvi"
                ));
            }
            _ if letters.is_some_and(|letters| letters.contains(|c| c != 'v' && c != 'q')) => {
                return Err(format!("unexpected argument '{flag}' found\n\n{OTHER_FLAGS}"));
            }
            _ => {}
        }
        translated.push(if flag == word { argument } else { flag.into() });
    }
    Ok(translated)
}
