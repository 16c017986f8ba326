//! Functions from a user's own [`Recurrence`].

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field};
use datafusion::common::{Result, ScalarValue, plan_err};

use super::argument_type::ArgumentType;
use super::declaration::Declaration;
use super::rust_types::sealed::Read;
use super::{Arguments, Function, Returned};
use crate::Recurrence;
use crate::algebra::VectorRecurrence;
use crate::algebra::vector::Array as _;
use crate::kernels::scalar::{ArrowAdapter, scalar_kernel};
use crate::kernels::simd::{ArrowElement, VectorSpec, vector_kernel};

impl Function {
    /// Makes a recurrence callable from SQL, once it is [registered](Self::register). The result is
    /// the state after the frame's rows, from `initial`. An empty frame gives `initial`.
    ///
    /// `parameters` names the arguments, one for each part of a row; see [`Arguments`] and
    /// [`Returned`] for the types. SQL reads names in lower case unless they are quoted.
    /// `examples/own_recurrence.rs` is a whole program.
    ///
    /// # Errors
    ///
    /// If `parameters` does not have one distinct name for each argument.
    pub fn new<R>(name: &str, parameters: &[&str], recurrence: R, initial: R::State) -> Result<Self>
    where
        R: Recurrence<Row: Arguments, Step: Send + Sync, State: Returned + Clone + Send + Sync>
            + Send
            + Sync
            + 'static,
    {
        Self::with_finish(name, parameters, recurrence, initial, R::State::clone)
    }

    /// As [`Self::new`], with a result that `finish` makes from the state, which may be of any type.
    ///
    /// # Errors
    ///
    /// If `parameters` does not have one distinct name for each argument.
    pub fn with_finish<R, T: Returned>(
        name: &str,
        parameters: &[&str],
        recurrence: R,
        initial: R::State,
        finish: impl Fn(&R::State) -> T + Send + Sync + 'static,
    ) -> Result<Self>
    where
        R: Recurrence<Row: Arguments, Step: Send + Sync, State: Send + Sync>
            + Send
            + Sync
            + 'static,
    {
        let declaration = declare(name, parameters, &R::Row::kinds())?;
        let empty = T::column(vec![Some(finish(&initial))])?;
        let declaration = declaration.on_empty(ScalarValue::try_from_array(&empty, 0)?);
        let own = Own(Arc::new((recurrence, initial, finish)));
        Ok(declaration
            .returns(|_| T::data_type())
            .kernel(move |call| scalar_kernel(Own(Arc::clone(&own.0)), call)))
    }

    /// Makes a [`VectorRecurrence`] callable from SQL, once it is [registered](Self::register). It
    /// takes every frame, and runs fixed ones in vector lanes, as the built-in functions do.
    ///
    /// `parameters` names the arguments, one for each word of a row. They are BIGINT if the element
    /// type is `i64`, and otherwise any numbers. A row with a NULL is skipped, and a frame with no
    /// rows is NULL. Several results are a struct with the fields `c0`, `c1` and so on.
    /// `examples/own_recurrence.rs` is a whole program.
    ///
    /// # Errors
    ///
    /// If `parameters` does not have one distinct name for each argument, or if a row or the output
    /// is an empty array.
    pub fn vectorized<V>(name: &str, parameters: &[&str], recurrence: V) -> Result<Self>
    where
        V: VectorRecurrence<Element: ArrowElement> + Clone + Send + Sync + 'static,
    {
        let (arguments, element) = (V::Row::LEN, V::Element::TYPE);
        if arguments == 0 || V::Output::LEN == 0 {
            return plan_err!("{name} needs at least one argument and one result");
        }
        let kind = match element.is_floating() {
            true => ArgumentType::Number,
            false => ArgumentType::Integer,
        };
        let field = |index| Field::new(format!("c{index}"), element.clone(), true);
        let result = match V::Output::LEN {
            1 => element.clone(),
            results => DataType::Struct((0..results).map(field).collect()),
        };
        let spec = VectorSpec {
            result: result.clone(),
            ..VectorSpec::of_arguments(arguments)
        };
        Ok(declare(name, parameters, &vec![kind; arguments])?
            .returns(move |_| result.clone())
            .kernel(move |call| vector_kernel(recurrence.clone(), spec.clone(), call)))
    }
}

fn declare(name: &str, parameters: &[&str], kinds: &[ArgumentType]) -> Result<Declaration> {
    let distinct =
        (0..parameters.len()).all(|index| !parameters[..index].contains(&parameters[index]));
    if parameters.len() != kinds.len() || !distinct {
        return plan_err!(
            "{name} needs {} distinct parameter names, not {parameters:?}",
            kinds.len()
        );
    }
    let arguments = parameters.iter().zip(kinds);
    Ok(arguments.fold(
        Declaration::new(name, "", ""),
        |declaration, (name, &kind)| declaration.argument(name, kind, ""),
    ))
}

struct Own<R: Recurrence, F>(Arc<(R, R::State, F)>);

impl<R: Recurrence, F> fmt::Debug for Own<R, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(std::any::type_name::<R>())
    }
}

impl<R, F, T: Returned> ArrowAdapter for Own<R, F>
where
    R: Recurrence<Row: Arguments, Step: Send + Sync, State: Send + Sync> + Send + Sync + 'static,
    F: Fn(&R::State) -> T + Send + Sync + 'static,
{
    type Recurrence = R;
    type Value = Option<T>;

    fn recurrence(&self) -> &R {
        &self.0.0
    }

    fn present(&self, args: &[ArrayRef]) -> Option<NullBuffer> {
        R::Row::present(args)
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> R::Row + 'a {
        R::Row::read(args)
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&R::Step>) -> Option<Option<T>> {
        let (recurrence, initial, finish) = &*self.0;
        Some(Some(frame.map_or_else(
            || finish(initial),
            |frame| finish(&recurrence.apply(frame, initial)),
        )))
    }

    fn build(&self, values: Vec<Option<T>>, _: Option<NullBuffer>) -> Result<ArrayRef> {
        T::column(values)
    }
}
