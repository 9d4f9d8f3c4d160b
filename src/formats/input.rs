//! An input, and the role that its name or its content gives it.

use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::source::Source;
use super::stream::{self, Stream, read_error};
use crate::control::Control;
use crate::error::{Error, Result};

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Transitions, as in a `.tra` file.
    Transitions,
    /// Labels, as in a `.lab` file.
    Labels,
    /// State rewards, as in a `.srew` file.
    StateRewards,
    /// Transition rewards, as in a `.trew` file.
    TransitionRewards,
    /// Values of state variables, as in a `.sta` file.
    States,
    /// Weights of target states, in the form of a `.srew` file.
    TargetWeights,
    /// A whole model in PRISM's combined text form.
    Pexp,
    /// A whole model in DRN.
    Drn,
    /// A whole model in UMB.
    Umb,
}

const EXTENSIONS: [(&str, Role); 10] = [
    (".tra", Role::Transitions),
    (".lab", Role::Labels),
    (".srew", Role::StateRewards),
    (".state.rew", Role::StateRewards),
    (".trew", Role::TransitionRewards),
    (".trans.rew", Role::TransitionRewards),
    (".sta", Role::States),
    (".pexp", Role::Pexp),
    (".drn", Role::Drn),
    (".umb", Role::Umb),
];

#[derive(Clone, Debug)]
enum Content {
    File(PathBuf),
    Bytes(Arc<[u8]>),
}

#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    content: Content,
    /// None if only the content can tell.
    pub role: Option<Role>,
    /// The name without the extensions that gave the role.
    pub stem: Option<String>,
}

fn without_suffix<'a>(name: &'a str, suffix: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(stem)
}

fn classify(name: &str) -> Option<(&str, Role)> {
    let name = without_suffix(name, ".gz").or(without_suffix(name, ".xz")).unwrap_or(name);
    EXTENSIONS.iter().find_map(|&(extension, role)| Some((without_suffix(name, extension)?, role)))
}

impl Input {
    pub fn file(path: &Path, role: Option<Role>) -> Input {
        Input::new(path.display().to_string(), Content::File(path.to_owned()), role)
    }

    pub fn bytes(name: &str, bytes: Arc<[u8]>) -> Input {
        Input::new(name.to_owned(), Content::Bytes(bytes), None)
    }

    fn new(name: String, content: Content, role: Option<Role>) -> Input {
        let named = classify(&name).filter(|&(_, named)| role.is_none_or(|role| role == named));
        let (stem, role) =
            (named.map(|(stem, _)| stem.to_owned()), role.or(named.map(|(_, role)| role)));
        Input { name, content, role, stem }
    }

    /// The input itself, or for `model.all` every file of that stem.
    pub fn expand(&self) -> Result<Vec<Input>> {
        let (Content::File(path), None, Some(_)) =
            (&self.content, self.role, without_suffix(&self.name, ".all"))
        else {
            return Ok(vec![self.clone()]);
        };
        let folder = path.parent().unwrap_or(Path::new(""));
        let listing = std::fs::read_dir(Path::new(".").join(folder))
            .map_err(|error| read_error(error).in_file(&self.name))?;
        let mut names: Vec<_> = listing.flatten().map(|entry| entry.file_name()).collect();
        // A plain file sorts before its compressed twin.
        names.sort();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let find = |stem: &str, role| {
            let name = names
                .iter()
                .find(|name| classify(&name.to_string_lossy()) == Some((stem, role)))?;
            Some(Input::file(&folder.join(name), None))
        };
        let rewards = |stem: &str| -> Vec<Input> {
            [Role::StateRewards, Role::TransitionRewards]
                .into_iter()
                .filter_map(|role| find(stem, role))
                .collect()
        };
        let transitions = find(&stem, Role::Transitions).ok_or_else(|| {
            Error::invalid(format!("there is no {stem}.tra beside it")).in_file(&self.name)
        })?;
        let mut structures = rewards(&stem);
        if structures.is_empty() {
            let numbered = (1..).map(|number| rewards(&format!("{stem}{number}")));
            structures = numbered.take_while(|files| !files.is_empty()).flatten().collect();
        }
        let others = [Role::Labels, Role::States].into_iter().filter_map(|role| find(&stem, role));
        Ok([transitions].into_iter().chain(others).chain(structures).collect())
    }

    /// The role, and the decompressed bytes.
    pub fn open(&self, control: &Control) -> Result<(Role, Stream)> {
        let open = || {
            let stream = self.stream(control)?;
            if let Some(role) = self.role {
                return Ok((role, stream));
            }
            let (head, stream) = stream::peek(stream).map_err(read_error)?;
            Ok((recognise(&head)?, stream))
        };
        open().map_err(|error: Error| error.in_file(&self.name))
    }

    fn stream(&self, control: &Control) -> Result<Stream> {
        let raw: Stream = match &self.content {
            Content::File(path) => Box::new(std::fs::File::open(path).map_err(read_error)?),
            Content::Bytes(bytes) => Box::new(Cursor::new(Arc::clone(bytes))),
        };
        stream::decompressed(raw, control).map_err(read_error)
    }

    pub fn lines(&self, stream: Stream) -> Result<Source> {
        let text = stream::text(stream).map_err(|error| read_error(error).in_file(&self.name))?;
        Ok(Source::new(&self.name, text))
    }

    pub fn open_lines(&self, control: &Control) -> Result<Source> {
        self.lines(self.stream(control).map_err(|error| error.in_file(&self.name))?)
    }

    /// A line that has already streamed past, unless the input is a pipe.
    pub fn line_again(&self, number: u64, control: &Control) -> Option<Vec<u8>> {
        if matches!(&self.content, Content::File(path) if !path.is_file()) {
            return None;
        }
        let mut source = self.open_lines(control).ok()?;
        (0..number).all(|_| source.next_raw().unwrap_or(false)).then(|| source.raw_line().to_vec())
    }
}

/// The formats that hold a whole model announce themselves.
fn recognise(head: &[u8]) -> Result<Role> {
    let has = |text: &str| memchr::memmem::find(head, text.as_bytes()).is_some();
    match () {
        _ if has("@type") => Ok(Role::Drn),
        _ if stream::is_tar(head) => Ok(Role::Umb),
        _ if has("# Transitions") => Ok(Role::Pexp),
        _ => Err(Error::invalid("neither the name nor the content says what this file holds").hint(
            "use .tra, .lab, .srew, .trew, .sta, .pexp, .drn or .umb, or a flag such as --explicit TRA LAB; \
             PRISM and JANI sources must be exported first",
        )),
    }
}
