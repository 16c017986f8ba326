//! How much memory some rows take, apart from the arrays that they are slices of.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, GenericByteViewArray, GenericByteViewBuilder,
    OffsetSizeTrait, make_array,
};
use arrow::buffer::Buffer;
use arrow::datatypes::{ByteViewType, DataType};
use datafusion::common::Result;

/// The bytes in the rows of `column`, with the values that its views and keys point to.
pub fn bytes_held(column: &dyn Array) -> usize {
    bytes::<true>(column, 0..column.len())
}

/// The bytes in a copy of some rows, which shares the values behind views and keys.
pub fn bytes_copied(column: &dyn Array, rows: Range<usize>) -> usize {
    bytes::<false>(column, rows)
}

fn bytes<const SHARED: bool>(column: &dyn Array, rows: Range<usize>) -> usize {
    /// The items between the offsets of `rows`, and the bytes of those offsets.
    fn items<O: OffsetSizeTrait>(offsets: &[O], rows: &Range<usize>) -> (Range<usize>, usize) {
        let items = offsets[rows.start].as_usize()..offsets[rows.end].as_usize();
        (items, rows.len() * size_of::<O>())
    }
    let text = |(items, offsets): (Range<usize>, usize)| items.len() + offsets;
    let list = |values: &dyn Array, (items, offsets)| bytes::<SHARED>(values, items) + offsets;
    let views = |views: &[u128], buffers: &[Buffer]| {
        const INLINE: u32 = 12;
        // Reading every view is not worth it for buffers as small as those of a few names.
        let is_small = |bytes: &usize| *bytes <= 2 * rows.len();
        let mut sizes = buffers.iter().map(|buffer| buffer.len().max(1));
        if let Some(bytes) = sizes.try_fold(0, |sum, size| Some(sum + size).filter(is_small)) {
            return size_of::<u128>() * rows.len() + bytes;
        }
        let lengths = views[rows.clone()].iter().map(|&view| view as u32);
        let outside = lengths.filter(|&length| length > INLINE);
        size_of::<u128>() * rows.len() + outside.map(|length| length as usize).sum::<usize>()
    };
    match column.data_type() {
        DataType::Utf8 => text(items(column.as_string::<i32>().offsets(), &rows)),
        DataType::LargeUtf8 => text(items(column.as_string::<i64>().offsets(), &rows)),
        DataType::Binary => text(items(column.as_binary::<i32>().offsets(), &rows)),
        DataType::LargeBinary => text(items(column.as_binary::<i64>().offsets(), &rows)),
        DataType::List(_) => {
            let column = column.as_list::<i32>();
            list(column.values(), items(column.offsets(), &rows))
        }
        DataType::LargeList(_) => {
            let column = column.as_list::<i64>();
            list(column.values(), items(column.offsets(), &rows))
        }
        DataType::Map(..) => {
            let column = column.as_map();
            list(column.entries(), items(column.offsets(), &rows))
        }
        &DataType::FixedSizeList(_, size) => {
            let items = rows.start * size as usize..rows.end * size as usize;
            list(column.as_fixed_size_list().values(), (items, rows.len()))
        }
        DataType::Struct(_) => {
            let fields = column.as_struct().columns().iter();
            let each = fields.map(|field| bytes::<SHARED>(field, rows.clone()));
            each.sum::<usize>() + rows.len()
        }
        &DataType::FixedSizeBinary(size) => rows.len() * (size as usize).max(1),
        DataType::Null | DataType::Boolean => rows.len(),
        kind if kind.is_primitive() || !SHARED => rows.len() * kind.primitive_width().unwrap_or(16),
        DataType::Utf8View => {
            let column = column.as_string_view();
            views(column.views(), column.data_buffers())
        }
        DataType::BinaryView => {
            let column = column.as_binary_view();
            views(column.views(), column.data_buffers())
        }
        DataType::Dictionary(..) => {
            let column = column.as_any_dictionary();
            let used = 0..column.values().len().min(rows.len());
            bytes::<SHARED>(column.keys(), rows) + bytes::<SHARED>(column.values(), used)
        }
        _ => column.get_buffer_memory_size(),
    }
}

/// A view array keeps every buffer that it was ever cut from or joined to. This lets them go, in
/// each such array within `column` that has more than `most`.
pub fn compacted(column: ArrayRef, most: usize) -> Result<ArrayRef> {
    fn is_scattered(data: &ArrayData, most: usize) -> bool {
        let views = matches!(data.data_type(), DataType::Utf8View | DataType::BinaryView);
        let mut children = data.child_data().iter();
        views && data.buffers().len() > most + 1 || children.any(|data| is_scattered(data, most))
    }
    Ok(match column.data_type() {
        kind if kind.is_primitive() || !is_scattered(&column.to_data(), most) => column,
        DataType::Utf8View => compacted_views(column.as_string_view()),
        DataType::BinaryView => compacted_views(column.as_binary_view()),
        _ => {
            let data = column.to_data();
            let child = |data: &ArrayData| Ok(compacted(make_array(data.clone()), most)?.to_data());
            let children = data.child_data().iter().map(child).collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
    })
}

/// Rows that share their bytes, as those read from a Parquet dictionary do, go on sharing them.
fn compacted_views<T: ByteViewType>(column: &GenericByteViewArray<T>) -> ArrayRef {
    let mut seen = HashSet::new();
    let buffers = column.data_buffers().iter();
    let distinct = buffers.filter(|buffer| seen.insert((buffer.as_ptr(), buffer.len())));
    if column.total_buffer_bytes_used() <= 2 * distinct.map(|buffer| buffer.len()).sum::<usize>() {
        return Arc::new(column.gc());
    }
    let mut builder =
        GenericByteViewBuilder::<T>::with_capacity(column.len()).with_deduplicate_strings();
    builder.extend(column.iter());
    Arc::new(builder.finish())
}
