//! JSON Schemas for editors, made from the types that the files are read into.
//! They are loosened just as `de` is: one value for a list, and nothing for an empty mapping.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use super::{Shorthand, Word};

/// Draft 7, which is the one that editors know best.
pub fn of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft07().with_transform(RecursiveTransform(loosen));
    settings.into_generator().into_root_schema_for::<T>().to_value()
}

fn loosen(schema: &mut Schema) {
    // Most defaults are the rule's to give.
    schema.remove("default");
    schema.remove("format");
    let kind = match schema.get("type") {
        Some(Value::Array(kinds)) if kinds.len() == 2 => kinds[0].clone(),
        kind => kind.cloned().unwrap_or_default(),
    };
    let (key, value) = match kind.as_str() {
        Some("object") => ("type", json!(["object", "null"])),
        Some("string") => ("type", scalar()),
        Some("integer") => ("minimum", json!(1)),
        Some("number") => ("exclusiveMinimum", json!(0)),
        Some("boolean") => {
            schema.remove("type");
            ("enum", json!([true, false, "yes", "no", "on", "off", null]))
        }
        Some("array") => {
            schema.remove("type");
            // `items` applies only if it is a list. The first choice is not loosened in its turn.
            let item = schema.get("items").cloned();
            ("anyOf", json!([{"type": ["null", "array"]}, item]))
        }
        _ => return,
    };
    schema.insert(key.into(), value);
}

/// What a YAML parser may make of text that is not quoted.
fn scalar() -> Value {
    json!(["string", "number", "boolean", "null"])
}

impl JsonSchema for Word {
    fn schema_name() -> Cow<'static, str> {
        "Word".into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": scalar()})
    }
}

impl<T: JsonSchema> JsonSchema for Shorthand<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("Short{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"anyOf": [Word::json_schema(generator), generator.subschema_for::<T>()]})
    }
}
