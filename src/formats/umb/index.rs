//! The `index.json` of a UMB archive.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::formats::tra::refuse;
use crate::model::{Encoding, ModelType, Variable};

/// The widest number, in bits.
const MAX_SIZE: usize = 1 << 18;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Index {
    #[serde(default)]
    file_data: Map<String, Value>,
    pub transition_system: TransitionSystem,
    #[serde(default)]
    annotations: Annotations,
    #[serde(default)]
    valuations: Valuations,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct TransitionSystem {
    time: String,
    #[serde(rename = "#players")]
    players: u64,
    #[serde(rename = "#states")]
    pub states: u64,
    #[serde(rename = "#choices")]
    pub choices: u64,
    #[serde(rename = "#branches")]
    pub branches: u64,
    #[serde(rename = "#choice-actions", default)]
    pub choice_actions: u64,
    #[serde(rename = "#observations", default)]
    observations: u64,
    pub branch_probability_type: Option<Type>,
    pub exit_rate_type: Option<Type>,
}

#[derive(Clone, Deserialize)]
pub struct Type {
    #[serde(rename = "type")]
    name: String,
    size: Option<usize>,
}

/// Maps keep the file's order, which for PRISM is that of the model.
#[derive(Default, Deserialize)]
struct Annotations {
    #[serde(default)]
    aps: Map<String, Value>,
    #[serde(default)]
    rewards: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Annotation {
    #[serde(skip)]
    pub id: String,
    pub alias: Option<String>,
    pub applies_to: Vec<String>,
    #[serde(rename = "type")]
    pub kind: Option<Type>,
}

#[derive(Default, Deserialize)]
struct Valuations {
    states: Option<Classes>,
}

#[derive(Deserialize)]
struct Classes {
    classes: Vec<Class>,
}

#[derive(Deserialize)]
struct Class {
    variables: Vec<Field>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Field {
    name: Option<String>,
    #[serde(rename = "type")]
    kind: Option<Type>,
    padding: Option<usize>,
    offset: Option<i64>,
    is_optional: Option<bool>,
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("index.json is malformed: {cause}"))
}

fn convert<T: DeserializeOwned>(value: &Value) -> Result<T> {
    T::deserialize(value).map_err(malformed)
}

impl Type {
    /// How a value is stored, and in how many bits. Strings have no encoding.
    pub fn layout(&self) -> Result<(Option<Encoding>, usize)> {
        let (encoding, usual) = match self.name.as_str() {
            "bool" => (Some(Encoding::Bool), 1),
            "uint" => (Some(Encoding::Unsigned), 64),
            "int" => (Some(Encoding::Signed), 64),
            "double" => (Some(Encoding::Double), 64),
            "rational" => (Some(Encoding::Rational), 128),
            "string" => (None, 64),
            name if name.ends_with("interval") => return Err(refuse("interval")),
            name => return Err(Error::unsupported(format!("UMB values of type {name:?}"))),
        };
        match (encoding, self.size.unwrap_or(usual)) {
            (_, size) if size > MAX_SIZE => {
                Err(malformed(format!("a size is past the limit of {MAX_SIZE} bits")))
            }
            (Some(Encoding::Double), size) if size != 64 => {
                Err(malformed(format!("a double of {size} bits")))
            }
            (Some(Encoding::Rational), size) if size == 0 || size % 2 == 1 => {
                Err(malformed(format!("a rational of {size} bits")))
            }
            (_, size) => Ok((encoding, size)),
        }
    }
}

impl Index {
    pub fn parse(json: &[u8]) -> Result<Index> {
        let document: Value = serde_json::from_slice(json).map_err(malformed)?;
        match &document["format-version"] {
            version if version == 1 => convert(&document),
            Value::Null => Err(malformed("it has no format-version")),
            version => Err(Error::unsupported(format!("UMB format version {version}"))),
        }
    }

    pub fn model_type(&self) -> Result<ModelType> {
        let system = &self.transition_system;
        match (system.time.as_str(), system.players) {
            _ if system.observations > 0 => Err(refuse("POMDP")),
            _ if system.branch_probability_type.is_none() => Err(refuse("LTS")),
            ("discrete", 0) => Ok(ModelType::Dtmc),
            ("discrete", 1) => Ok(ModelType::Mdp),
            ("stochastic", 0) => Ok(ModelType::Ctmc),
            ("urgent-stochastic", 1) => Ok(ModelType::Ma),
            (_, 2..) => Err(refuse("multi-player game")),
            (time, players) => Err(Error::unsupported(format!(
                "models with {time:?} time and {players} player(s)"
            ))),
        }
    }

    pub fn is_by_prism(&self) -> bool {
        self.file_data
            .get("tool")
            .and_then(Value::as_str)
            .is_some_and(|tool| tool.eq_ignore_ascii_case("prism"))
    }

    pub fn labels(&self) -> Result<Vec<Annotation>> {
        annotations(&self.annotations.aps)
    }

    pub fn rewards(&self) -> Result<Vec<Annotation>> {
        annotations(&self.annotations.rewards)
    }

    /// The state variables, and the bytes in one record of them.
    pub fn variables(&self) -> Result<(Vec<Variable>, usize)> {
        let fields = match self.valuations.states.as_ref().map(|states| &states.classes[..]) {
            Some([class]) => &class.variables,
            Some([_, _, ..]) => {
                log::warn!(
                    "valuations of several classes are not supported; properties can use only labels"
                );
                return Ok((Vec::new(), 0));
            }
            _ => return Ok((Vec::new(), 0)),
        };
        let (mut variables, mut position) = (Vec::new(), 0);
        for field in fields {
            let (Some(name), Some(kind)) = (&field.name, &field.kind) else {
                position += field
                    .padding
                    .filter(|&bits| bits <= MAX_SIZE)
                    .ok_or_else(|| malformed("a variable lacks its name or type"))?;
                continue;
            };
            let ((encoding, bits), optional) = (kind.layout()?, field.is_optional.unwrap_or(false));
            let (start, offset) = (position + usize::from(optional), field.offset.unwrap_or(0));
            variables.extend(encoding.map(|encoding| Variable {
                name: name.clone(),
                encoding,
                start,
                bits,
                offset,
                optional,
            }));
            position = start + bits;
        }
        Ok((variables, position.div_ceil(8)))
    }
}

fn annotations(group: &Map<String, Value>) -> Result<Vec<Annotation>> {
    group.iter().map(|(id, value)| Ok(Annotation { id: id.clone(), ..convert(value)? })).collect()
}
