//! One declaration gives a table its Rust row, its Arrow schema, its text and its entry in the
//! reference.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, RecordBatch,
    cast::AsArray,
    types::{Int64Type, UInt32Type, UInt64Type},
};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

/// How a column is laid out before compression.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coding {
    /// For sorted or slowly changing integers.
    Delta,
    /// For few distinct values.
    Dictionary,
    Plain,
    /// For counts that users subtract. Parquet has them as signed 64-bit integers, since in Polars a
    /// difference of unsigned ones wraps round.
    Signed,
}

impl Coding {
    /// An array of the row's type, as Parquet is to have it.
    pub fn stored(self, array: ArrayRef) -> ArrayRef {
        match (
            self,
            array.as_primitive_opt::<UInt32Type>(),
            array.as_primitive_opt::<UInt64Type>(),
        ) {
            (Self::Signed, Some(counts), _) => Arc::new(counts.unary::<_, Int64Type>(i64::from)),
            (Self::Signed, _, Some(counts)) => {
                Arc::new(counts.unary::<_, Int64Type>(|count| count as i64))
            }
            _ => array,
        }
    }
}

/// Undoes `Coding::stored`. `wanted` is the row's type.
pub fn unsigned(array: &ArrayRef, wanted: DataType) -> ArrayRef {
    match (array.as_primitive_opt::<Int64Type>(), wanted) {
        (Some(counts), DataType::UInt32) => {
            Arc::new(counts.unary::<_, UInt32Type>(|count| count as u32))
        }
        (Some(counts), DataType::UInt64) => {
            Arc::new(counts.unary::<_, UInt64Type>(|count| count as u64))
        }
        _ => array.clone(),
    }
}

pub struct Column {
    pub name: &'static str,
    pub doc: &'static str,
    pub type_name: &'static str,
    pub data_type: fn() -> DataType,
    pub nullable: bool,
    pub coding: Coding,
}

pub trait Row: Default + Send + Sync + 'static {
    const TABLE: &'static str;
    const DOC: &'static str;
    const COLUMNS: &'static [Column];

    fn encode(rows: &[Self]) -> Vec<ArrayRef>;
    /// Fills `rows` from `batch`, or names the column that is missing or of another type.
    fn decode(batch: &RecordBatch, rows: &mut [Self]) -> Result<(), &'static str>;

    /// A cell of text for each column.
    fn to_text(&self) -> Vec<String>;
    /// The same for a workbook.
    fn to_cells(&self) -> Vec<crate::text::Cell>;

    fn file_name() -> String {
        format!("{}.parquet", Self::TABLE)
    }

    fn schema() -> SchemaRef {
        let field = |column: &Column| {
            let data_type = match column.coding {
                Coding::Signed => DataType::Int64,
                _ => (column.data_type)(),
            };
            Field::new(column.name, data_type, column.nullable)
        };
        Arc::new(Schema::new(
            Self::COLUMNS.iter().map(field).collect::<Vec<_>>(),
        ))
    }
}

/// A row of a table that is sorted by its first column, so that a range can be read alone.
pub trait Keyed: Row {
    fn key(&self) -> u32;
}

/// The rows with this key, out of rows sorted by key.
pub fn with_key<R: Keyed>(rows: &[R], key: usize) -> &[R] {
    let first = rows.partition_point(|row| (row.key() as usize) < key);
    let count = rows[first..].partition_point(|row| row.key() as usize == key);
    &rows[first..first + count]
}

/// Each column is `name: Type => Coding`, and may end in `as Style` for its text.
macro_rules! table {
    (
        $(#[doc = $doc:literal])+
        $row:ident in $table:literal $(by $key:ident)? {
            $($(#[doc = $column_doc:literal])+ $column:ident: $type:ty => $coding:ident $(as $style:ident $(($decimals:literal))?)?,)+
        }
    ) => {
        $(#[doc = $doc])+
        #[derive(Debug, Clone, Default, PartialEq, PartialOrd)]
        pub struct $row {
            $($(#[doc = $column_doc])+ pub $column: $type,)+
        }

        impl $crate::row::Row for $row {
            const TABLE: &'static str = $table;
            const DOC: &'static str = concat!($($doc),+);
            const COLUMNS: &'static [$crate::row::Column] = &[$($crate::row::Column {
                name: stringify!($column),
                doc: concat!($($column_doc),+),
                type_name: <$type as $crate::cell::Cell>::NAME,
                data_type: <$type as $crate::cell::Cell>::data_type,
                nullable: <$type as $crate::cell::Cell>::NULLABLE,
                coding: $crate::row::Coding::$coding,
            }),+];

            fn encode(rows: &[Self]) -> Vec<arrow_array::ArrayRef> {
                vec![$($crate::row::Coding::$coding
                    .stored($crate::cell::Cell::encode(rows.iter().map(|row| &row.$column)))),+]
            }

            fn to_text(&self) -> Vec<String> {
                use $crate::text::{Style, ToText};
                vec![$(self.$column.to_text([$(Style::$style $(($decimals))?,)? Style::Usual][0])),+]
            }

            fn to_cells(&self) -> Vec<$crate::text::Cell> {
                use $crate::text::{Style, ToText};
                vec![$(self.$column.to_cell([$(Style::$style $(($decimals))?,)? Style::Usual][0])),+]
            }

            fn decode(
                batch: &arrow_array::RecordBatch,
                rows: &mut [Self],
            ) -> Result<(), &'static str> {
                $(match batch.column_by_name(stringify!($column)) {
                    Some(array) => $crate::cell::Cell::decode(
                        &$crate::row::unsigned(array, <$type as $crate::cell::Cell>::data_type()),
                        rows.iter_mut().map(|row| &mut row.$column),
                    ),
                    // A nullable column may be newer than the file.
                    None => <$type as $crate::cell::Cell>::NULLABLE.then_some(()),
                }
                .ok_or(stringify!($column))?;)+
                Ok(())
            }
        }

        $(impl $crate::row::Keyed for $row {
            #[inline]
            fn key(&self) -> u32 {
                self.$key
            }
        })?
    };
}

pub(crate) use table;
