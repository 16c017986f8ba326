//! A recurrence as plain data.

use std::collections::BTreeMap;
use std::fmt::Display;

use arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::{Column, DFSchema, Result};
use datafusion::logical_expr::Expr;

/// All that a kernel is built from. The expressions are coerced, there is one for each field of
/// the data or the state, and their only columns are [`Slot`]s.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Recipe {
    /// The types of the arguments.
    pub arguments: Vec<DataType>,
    /// The volatile calls, which are evaluated once a row.
    pub draws: Vec<Expr>,
    pub body: Body,
    /// Without `apply`, the state is the composed data.
    pub state: StateLayout,
    /// The state before a frame, unless `initial` gives it.
    pub origin: Vec<Expr>,
    /// The state before a frame, from the row before it.
    pub initial: Option<Vec<Expr>>,
    /// Whether `initial` was written as `first`: it is then the state after the frame's first row.
    pub from_first_row: bool,
    pub finish: Option<Expr>,
    pub result: DataType,
    pub min_rows: usize,
    /// The session's time zone, which some scalar functions read.
    pub time_zone: Option<String>,
}

impl Recipe {
    /// Whether it reads a [`SlotGroup::Constant`].
    pub fn has_constants(&self) -> bool {
        let body = match &self.body {
            Body::Step(_) => [None, None],
            Body::Operations { compose, apply, .. } => [Some(compose), apply.as_ref()],
        };
        let lists = body
            .into_iter()
            .chain([Some(&self.origin), self.initial.as_ref()])
            .flatten();
        lists
            .flatten()
            .chain(&self.finish)
            .any(|expr| reads(expr, SlotGroup::Constant))
    }
}

/// Whether `expr` reads a slot of `group`.
pub(crate) fn reads(expr: &Expr, group: SlotGroup) -> bool {
    expr.column_refs()
        .into_iter()
        .filter_map(Slot::named)
        .any(|slot| slot.0 == group)
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Body {
    Step(Vec<Expr>),
    Operations {
        data: StateLayout,
        lift: Vec<Expr>,
        compose: Vec<Expr>,
        apply: Option<Vec<Expr>>,
        check: bool,
    },
}

/// The type of the data or of the state: a single value, or named fields.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StateLayout {
    pub names: Option<Vec<String>>,
    pub types: Vec<DataType>,
}

impl StateLayout {
    /// `None` for a single value.
    pub fn fields(&self) -> Option<Fields> {
        let fields = self.names.as_ref()?.iter().zip(&self.types);
        Some(
            fields
                .map(|(name, kind)| Field::new(name, kind.clone(), true))
                .collect(),
        )
    }

    pub fn data_type(&self) -> DataType {
        self.fields()
            .map_or_else(|| self.types[0].clone(), DataType::Struct)
    }

    /// Writes one item for each field, as the user would.
    pub fn show(&self, items: impl IntoIterator<Item = impl Display>) -> String {
        let mut items = items.into_iter().map(|item| item.to_string());
        let Some(names) = &self.names else {
            return items.next().unwrap_or_default();
        };
        let fields: Vec<_> = names
            .iter()
            .zip(items)
            .map(|(name, item)| format!("{name}: {item}"))
            .collect();
        format!("{{{}}}", fields.join(", "))
    }
}

/// A list of columns that an expression can read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SlotGroup {
    /// The arguments.
    Row,
    /// The arguments again, where there is no row: each must be a literal when the query runs.
    Constant,
    Draw,
    /// The parts of a `step` that do not depend on `prev`.
    Input,
    Prev,
    New,
    Old,
    F,
    State,
    /// The CASEs inside an expression, while that is being rewritten.
    Layer,
}

impl SlotGroup {
    const ALL: [Self; 10] = [
        Self::Row,
        Self::Constant,
        Self::Draw,
        Self::Input,
        Self::Prev,
        Self::New,
        Self::Old,
        Self::F,
        Self::State,
        Self::Layer,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Row => "row",
            Self::Constant => "constant",
            Self::Draw => "draw",
            Self::Input => "input",
            Self::Prev => "prev",
            Self::New => "new",
            Self::Old => "old",
            Self::F => "f",
            Self::State => "state",
            Self::Layer => "layer",
        }
    }
}

/// One column of a group. In an expression it is named like `prev#0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot(pub SlotGroup, pub usize);

impl Slot {
    pub fn of(expr: &Expr) -> Option<Self> {
        Self::named(expr.try_as_col()?)
    }

    pub fn named(column: &Column) -> Option<Self> {
        let (group, index) = column.name.split_once('#')?;
        let group = SlotGroup::ALL
            .into_iter()
            .find(|known| known.name() == group)?;
        Some(Self(group, index.parse().ok()?))
    }

    pub fn expr(self) -> Expr {
        Expr::Column(Column::new_unqualified(self.name()))
    }

    fn name(self) -> String {
        format!("{}#{}", self.0.name(), self.1)
    }
}

/// The type of every slot.
#[derive(Clone, Debug, Default)]
pub(crate) struct SlotTypes(BTreeMap<SlotGroup, Vec<DataType>>);

impl SlotTypes {
    pub fn of(&mut self, group: SlotGroup) -> &mut Vec<DataType> {
        self.0.entry(group).or_default()
    }

    pub fn get(&self, Slot(group, index): Slot) -> Option<&DataType> {
        self.0.get(&group)?.get(index)
    }

    /// The slots that `exprs` read, and a schema of just those.
    pub fn schema(&self, exprs: &[Expr]) -> Result<(Vec<Slot>, DFSchema)> {
        let columns = exprs.iter().flat_map(Expr::column_refs);
        let slots = columns
            .filter_map(Slot::named)
            .filter_map(|slot| Some((slot, self.get(slot)?)));
        let slots: BTreeMap<_, _> = slots.collect();
        let fields = slots
            .iter()
            .map(|(slot, &kind)| Field::new(slot.name(), kind.clone(), true));
        let schema = DFSchema::from_unqualified_fields(fields.collect(), Default::default())?;
        Ok((slots.into_keys().collect(), schema))
    }
}
