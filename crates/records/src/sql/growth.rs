//! Bounds the functions whose text can be far longer than their arguments'. DataFusion's memory
//! limit covers joins, groups and sorts, and not these.

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::{DataType, FieldRef, Int64Type};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};

use super::functions::{JOIN, convert};
use crate::Error;
use crate::error::code;

const GROWING: [&str; 10] = [
    JOIN,
    "encode",
    "overlay",
    "repeat",
    "lpad",
    "rpad",
    "replace",
    "regexp_replace",
    "concat",
    "concat_ws",
];

/// For one value, and for all that one call makes.
const LONGEST: [usize; 2] = [4 << 20, 128 << 20];

#[derive(Debug, PartialEq, Eq, Hash)]
struct Bounded(Arc<ScalarUDF>);

pub(super) fn bounded(function: Arc<ScalarUDF>) -> Arc<ScalarUDF> {
    if GROWING.contains(&function.name()) { Arc::new(Bounded(function).into()) } else { function }
}

impl Bounded {
    /// The most that it can make of one row's arguments.
    fn estimate(&self, size: impl Fn(usize) -> usize, arguments: usize) -> usize {
        match self.name() {
            "repeat" => size(0).saturating_mul(size(1)),
            "encode" => size(0).saturating_mul(2),
            "lpad" | "rpad" => size(1),
            "replace" => (size(0) / size(1).max(1)).saturating_mul(size(2)).saturating_add(size(0)),
            "regexp_replace" => (size(0) + 1).saturating_mul(size(2) + 1),
            "concat_ws" => (1..arguments).map(|at| size(at) + size(0)).sum(),
            _ => (0..arguments).map(size).sum(),
        }
    }

    /// A text's length, or a count.
    fn sizes(&self, at: usize, argument: &ColumnarValue) -> Result<Vec<usize>> {
        let array = match argument {
            ColumnarValue::Array(array) => array.clone(),
            ColumnarValue::Scalar(value) => value.to_array()?,
        };
        if at == 1 && ["repeat", "lpad", "rpad"].contains(&self.name()) {
            let counts = convert(&array, &DataType::Int64)?;
            return Ok(counts
                .as_primitive::<Int64Type>()
                .iter()
                .map(|count| count.unwrap_or(0).max(0) as usize)
                .collect());
        }
        let text = convert(&array, &DataType::Utf8).unwrap_or_else(|_| array.clone());
        Ok(match convert(&text, &DataType::Binary) {
            Ok(all) => {
                all.as_binary::<i32>().iter().map(|cell| cell.map_or(0, <[u8]>::len)).collect()
            }
            Err(_) => vec![0; array.len()],
        })
    }
}

impl ScalarUDFImpl for Bounded {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn coerce_types(&self, arguments: &[DataType]) -> Result<Vec<DataType>> {
        self.0.coerce_types(arguments)
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.0.return_type(arguments)
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        self.0.return_field_from_args(arguments)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let sizes = call.args.iter().enumerate().map(|(at, argument)| self.sizes(at, argument));
        let (sizes, mut total): (Vec<Vec<usize>>, usize) = (sizes.collect::<Result<_>>()?, 0);
        for row in 0..call.number_rows.max(1) {
            let size = |at: usize| {
                sizes
                    .get(at)
                    .and_then(|sizes| sizes.get(row).or(sizes.first()))
                    .copied()
                    .unwrap_or(0)
            };
            let length = self.estimate(size, sizes.len());
            total = total.saturating_add(length);
            if length > LONGEST[0] || total > LONGEST[1] {
                return Err(Error::new(
                    code::TOO_LARGE,
                    format!("{} would make too long a text", self.name().replace(JOIN, "||")),
                )
                .into());
            }
        }
        self.0.invoke_with_args(call)
    }
}
