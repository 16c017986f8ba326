//! JSON and JSON Lines.
//!
//! Arrow's writer turns NaN and infinity into `null`, and refuses maps whose keys are not text.
//! Here they become the strings `"NaN"`, `"inf"` and `"-inf"`, and keys are written as text.

use std::fmt::Write;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Fields, Schema};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::Result;

use super::writer::ResultWriter;
use crate::terminal::is_control;
use windrow::files::conventions::distinct_names;

pub struct JsonWriter {
    keys: Vec<String>,
    as_array: bool,
    started: bool,
}

impl JsonWriter {
    pub fn new(schema: &Schema, as_array: bool) -> Self {
        Self {
            keys: keys(schema.fields()),
            as_array,
            started: false,
        }
    }
}

impl ResultWriter for JsonWriter {
    fn batch(&mut self, batch: &RecordBatch) -> Result<String> {
        let mut out = String::new();
        for object in objects(&self.keys, batch.columns(), batch.num_rows())? {
            if self.as_array {
                out += if self.started { ",\n" } else { "[\n" };
            }
            out += &object;
            out.extend((!self.as_array).then_some('\n'));
            self.started = true;
        }
        Ok(out)
    }

    fn finish(&mut self) -> Result<String> {
        Ok(match (self.as_array, self.started) {
            (true, true) => "\n]\n",
            (true, false) => "[]\n",
            (false, _) => "",
        }
        .to_owned())
    }
}

fn keys(fields: &Fields) -> Vec<String> {
    let names = distinct_names(fields.iter().map(|field| field.name().clone()));
    names.iter().map(|name| string(name)).collect()
}

fn objects(keys: &[String], columns: &[ArrayRef], rows: usize) -> Result<Vec<String>> {
    let mut objects = vec![String::from("{"); rows];
    for (index, (key, column)) in keys.iter().zip(columns).enumerate() {
        for (object, value) in objects.iter_mut().zip(values(column)?) {
            object.extend([if index > 0 { "," } else { "" }, key, ":", &value]);
        }
    }
    objects.iter_mut().for_each(|object| object.push('}'));
    Ok(objects)
}

/// The JSON of each element of `array`.
fn values(array: &dyn Array) -> Result<Vec<String>> {
    let rows = 0..array.len();
    let mut json = match array.data_type() {
        DataType::Dictionary(_, value) => return values(&cast(array, value)?),
        DataType::List(item) | DataType::FixedSizeList(item, _) | DataType::ListView(item) => {
            return values(&cast(array, &DataType::LargeList(item.clone()))?);
        }
        DataType::Struct(fields) => {
            objects(&keys(fields), array.as_struct().columns(), array.len())?
        }
        DataType::LargeList(_) => {
            let list = |row| {
                Ok(format!(
                    "[{}]",
                    values(&array.as_list::<i64>().value(row))?.join(",")
                ))
            };
            rows.map(list).collect::<Result<_>>()?
        }
        DataType::Map(..) => {
            let map = |row| {
                let entries = array.as_map().value(row);
                let pairs = texts(entries.column(0))?
                    .into_iter()
                    .zip(values(entries.column(1))?);
                let pairs = pairs.map(|(key, value)| format!("{}:{value}", string(&key)));
                Ok(format!("{{{}}}", pairs.collect::<Vec<_>>().join(",")))
            };
            rows.map(map).collect::<Result<_>>()?
        }
        other => {
            let is_bare = other.is_numeric() || *other == DataType::Boolean;
            let json = |text: String| match text.as_str() {
                "NaN" | "inf" | "-inf" => string(&text),
                _ if is_bare => text,
                _ => string(&text),
            };
            texts(array)?.into_iter().map(json).collect()
        }
    };
    for (json, valid) in json.iter_mut().zip(array.logical_nulls().iter().flatten()) {
        if !valid {
            "null".clone_into(json);
        }
    }
    Ok(json)
}

fn texts(array: &dyn Array) -> Result<Vec<String>> {
    let formatter = ArrayFormatter::try_new(array, &FormatOptions::new())?;
    (0..array.len())
        .map(|row| Ok(formatter.value(row).try_to_string()?))
        .collect()
}

/// Escapes more than JSON requires, so that the text is safe on a terminal too.
fn string(text: &str) -> String {
    let mut json = String::with_capacity(text.len() + 2);
    json.push('"');
    for c in text.chars() {
        match c {
            '"' | '\\' | '\n' | '\r' | '\t' => json.extend(c.escape_default()),
            _ if is_control(c) => _ = write!(json, "\\u{:04x}", u32::from(c)),
            _ => json.push(c),
        }
    }
    json + "\""
}
