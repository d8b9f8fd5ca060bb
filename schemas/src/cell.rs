//! The Rust types that a table column may hold, and their Arrow arrays.

use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, BooleanArray, PrimitiveArray, StringArray,
    builder::{ListBuilder, PrimitiveBuilder, StringBuilder},
    cast::AsArray,
    types::{Float32Type, Float64Type, Int32Type, UInt32Type, UInt64Type},
};
use arrow_schema::DataType;

pub trait Cell: Sized + 'static {
    /// The type's name in the table reference.
    const NAME: &'static str;
    const NULLABLE: bool = false;

    fn data_type() -> DataType;
    fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef;
    /// Fills `slots` from `array`; `None` if the array holds another type.
    fn decode<'a>(array: &dyn Array, slots: impl Iterator<Item = &'a mut Self>) -> Option<()>;
}

macro_rules! number {
    ($($rust:ty => $arrow:ty, $data_type:ident, $name:literal;)*) => {$(
        impl Cell for $rust {
            const NAME: &'static str = $name;

            fn data_type() -> DataType {
                DataType::$data_type
            }

            fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
                Arc::new(PrimitiveArray::<$arrow>::from(values.copied().collect::<Vec<_>>()))
            }

            fn decode<'a>(
                array: &dyn Array,
                slots: impl Iterator<Item = &'a mut Self>,
            ) -> Option<()> {
                let values = array.as_primitive_opt::<$arrow>()?.values();
                for (slot, value) in slots.zip(values) {
                    *slot = *value;
                }
                Some(())
            }
        }
    )*};
}

number! {
    i32 => Int32Type, Int32, "int32";
    u32 => UInt32Type, UInt32, "uint32";
    u64 => UInt64Type, UInt64, "uint64";
    f32 => Float32Type, Float32, "float32";
    f64 => Float64Type, Float64, "float64";
}

macro_rules! nullable_number {
    ($($rust:ty => $arrow:ty, $name:literal;)*) => {$(
        impl Cell for Option<$rust> {
            const NAME: &'static str = $name;
            const NULLABLE: bool = true;

            fn data_type() -> DataType {
                <$rust>::data_type()
            }

            fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
                Arc::new(values.copied().collect::<PrimitiveArray<$arrow>>())
            }

            fn decode<'a>(
                array: &dyn Array,
                slots: impl Iterator<Item = &'a mut Self>,
            ) -> Option<()> {
                for (slot, value) in slots.zip(array.as_primitive_opt::<$arrow>()?) {
                    *slot = value;
                }
                Some(())
            }
        }
    )*};
}

nullable_number! {
    i32 => Int32Type, "int32?";
    u32 => UInt32Type, "uint32?";
    u64 => UInt64Type, "uint64?";
    f32 => Float32Type, "float32?";
    f64 => Float64Type, "float64?";
}

impl Cell for Option<String> {
    const NAME: &'static str = "string?";
    const NULLABLE: bool = true;

    fn data_type() -> DataType {
        DataType::Utf8
    }

    fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
        Arc::new(values.map(Option::as_deref).collect::<StringArray>())
    }

    fn decode<'a>(array: &dyn Array, slots: impl Iterator<Item = &'a mut Self>) -> Option<()> {
        for (slot, value) in slots.zip(array.as_string_opt::<i32>()?) {
            *slot = value.map(String::from);
        }
        Some(())
    }
}

impl Cell for Option<bool> {
    const NAME: &'static str = "bool?";
    const NULLABLE: bool = true;

    fn data_type() -> DataType {
        DataType::Boolean
    }

    fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
        Arc::new(values.copied().collect::<BooleanArray>())
    }

    fn decode<'a>(array: &dyn Array, slots: impl Iterator<Item = &'a mut Self>) -> Option<()> {
        for (slot, value) in slots.zip(array.as_boolean_opt()?) {
            *slot = value;
        }
        Some(())
    }
}

impl Cell for bool {
    const NAME: &'static str = "bool";

    fn data_type() -> DataType {
        DataType::Boolean
    }

    fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
        Arc::new(BooleanArray::from(values.copied().collect::<Vec<_>>()))
    }

    fn decode<'a>(array: &dyn Array, slots: impl Iterator<Item = &'a mut Self>) -> Option<()> {
        for (slot, value) in slots.zip(array.as_boolean_opt()?.values()) {
            *slot = value;
        }
        Some(())
    }
}

impl Cell for String {
    const NAME: &'static str = "string";

    fn data_type() -> DataType {
        DataType::Utf8
    }

    fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
        Arc::new(StringArray::from_iter_values(values))
    }

    fn decode<'a>(array: &dyn Array, slots: impl Iterator<Item = &'a mut Self>) -> Option<()> {
        for (slot, value) in slots.zip(array.as_string_opt::<i32>()?) {
            *slot = value?.to_owned();
        }
        Some(())
    }
}

macro_rules! list_of_numbers {
    ($($item:ty, $arrow:ty, $name:literal;)*) => {$(
        impl Cell for Vec<$item> {
            const NAME: &'static str = $name;

            fn data_type() -> DataType {
                DataType::new_list(<$item>::data_type(), true)
            }

            fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
                let mut lists = ListBuilder::new(PrimitiveBuilder::<$arrow>::new());
                for list in values {
                    lists.values().append_slice(list);
                    lists.append(true);
                }
                Arc::new(lists.finish())
            }

            fn decode<'a>(array: &dyn Array, slots: impl Iterator<Item = &'a mut Self>) -> Option<()> {
                let lists = array.as_list_opt::<i32>()?;
                let items = lists.values().as_primitive_opt::<$arrow>()?.values();
                for (slot, ends) in slots.zip(lists.value_offsets().windows(2)) {
                    *slot = items.get(ends[0] as usize..ends[1] as usize)?.to_vec();
                }
                Some(())
            }
        }
    )*};
}

list_of_numbers! {
    u32, UInt32Type, "uint32[]";
    f32, Float32Type, "float32[]";
}

impl Cell for Vec<String> {
    const NAME: &'static str = "string[]";

    fn data_type() -> DataType {
        DataType::new_list(DataType::Utf8, true)
    }

    fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
        let mut lists = ListBuilder::new(StringBuilder::new());
        for list in values {
            lists.append_value(list.iter().map(Some));
        }
        Arc::new(lists.finish())
    }

    fn decode<'a>(array: &dyn Array, slots: impl Iterator<Item = &'a mut Self>) -> Option<()> {
        let lists = array.as_list_opt::<i32>()?;
        let items = lists.values().as_string_opt::<i32>()?;
        for (slot, ends) in slots.zip(lists.value_offsets().windows(2)) {
            *slot = (ends[0]..ends[1])
                .map(|i| items.value(i as usize).to_owned())
                .collect();
        }
        Some(())
    }
}

/// A list is null only in a file that is older than its column.
macro_rules! nullable_list {
    ($($item:ty, $name:literal;)*) => {$(
        impl Cell for Option<Vec<$item>> {
            const NAME: &'static str = $name;
            const NULLABLE: bool = true;

            fn data_type() -> DataType {
                Vec::<$item>::data_type()
            }

            fn encode<'a>(values: impl Iterator<Item = &'a Self>) -> ArrayRef {
                let lists = Vec::from_iter(values.map(|list| list.clone().unwrap_or_default()));
                Cell::encode(lists.iter())
            }

            fn decode<'a>(
                array: &dyn Array,
                slots: impl Iterator<Item = &'a mut Self>,
            ) -> Option<()> {
                Cell::decode(array, slots.map(Option::get_or_insert_default))
            }
        }
    )*};
}

nullable_list! {
    u32, "uint32[]?";
    String, "string[]?";
}
