//! The compiled part of the Python package. `windrow/__init__.py` is its public face, and
//! `windrow/_windrow.pyi` says what each method takes.

mod catalog;
mod engine;
mod numpy_out;
mod parameters;
mod query;
mod session;
mod table;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
fn _windrow(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", module.py().get_type::<engine::Error>())?;
    module.add_class::<query::Query>()?;
    module.add_class::<session::NativeSession>()?;
    module.add_class::<table::Table>()
}
