//! The WINDOW clause of one SELECT, and the windows that build on it.

use datafusion::common::{DataFusionError, Diagnostic, Result, Span, plan_datafusion_err};
use datafusion::sql::sqlparser::ast::{
    Ident, NamedWindowDefinition, NamedWindowExpr, WindowSpec, WindowType,
};

use super::tokens::take_exclusion;
use crate::frames::Exclusion;
use crate::syntax::normalized;

/// A window that names no other.
#[derive(Clone)]
pub(super) struct ResolvedWindow {
    pub spec: WindowSpec,
    pub exclusion: Option<Exclusion>,
}

#[derive(Default)]
pub(super) struct NamedWindows(Vec<(String, ResolvedWindow)>);

/// An error that points at `name` in the user's text.
pub(super) fn error_at(name: &Ident, message: String) -> DataFusionError {
    let span = Span::try_from_sqlparser_span(name.span);
    plan_datafusion_err!("{message}").with_diagnostic(Diagnostic::new_error(message, span))
}

impl NamedWindows {
    /// Definitions may come in any order.
    pub fn new(definitions: &[NamedWindowDefinition]) -> Result<Self> {
        let mut waiting = Vec::<(&Ident, WindowType)>::new();
        for NamedWindowDefinition(name, window) in definitions {
            if waiting
                .iter()
                .any(|(other, _)| normalized(other) == normalized(name))
            {
                return Err(error_at(
                    name,
                    format!("the window {name} is defined twice"),
                ));
            }
            waiting.push((
                name,
                match window {
                    NamedWindowExpr::NamedWindow(base) => WindowType::NamedWindow(base.clone()),
                    NamedWindowExpr::WindowSpec(spec) => WindowType::WindowSpec(spec.clone()),
                },
            ));
        }
        let mut windows = Self::default();
        while let Some(&(first, _)) = waiting.first() {
            let waits = |window: &WindowType| {
                let base = split(window.clone()).0.as_ref().map(normalized);
                waiting
                    .iter()
                    .any(|(name, _)| Some(normalized(name)) == base)
            };
            let Some(ready) = waiting.iter().position(|(_, window)| !waits(window)) else {
                let message = format!("the window {first} builds on a cycle of windows");
                return Err(error_at(first, message));
            };
            let (name, window) = waiting.remove(ready);
            let window = windows.resolve(window)?;
            windows.0.push((normalized(name), window));
        }
        Ok(windows)
    }

    pub fn resolve(&self, window: WindowType) -> Result<ResolvedWindow> {
        let (name, mut own) = split(window);
        let Some(name) = name else {
            return Ok(own);
        };
        let Some((_, base)) = self.0.iter().find(|(known, _)| *known == normalized(&name)) else {
            let message =
                format!("the window {name} is not defined in this SELECT's WINDOW clause");
            return Err(error_at(&name, message));
        };
        let has_frame = |window: &ResolvedWindow| {
            window.spec.window_frame.is_some() || window.exclusion.is_some()
        };
        let (ours, theirs) = (&own.spec, &base.spec);
        let fault = match (ours.partition_by.is_empty(), ours.order_by.is_empty()) {
            (true, true) if !has_frame(&own) => return Ok(base.clone()),
            (false, _) => Some("takes its PARTITION BY, and cannot have one of its own"),
            (_, false) if !theirs.order_by.is_empty() => Some("cannot replace its ORDER BY"),
            _ if has_frame(base) => Some("cannot add to it, since it has a frame"),
            _ => None,
        };
        if let Some(fault) = fault {
            return Err(error_at(
                &name,
                format!("a window that builds on {name} {fault}"),
            ));
        }
        own.spec.partition_by.clone_from(&theirs.partition_by);
        own.spec.order_by.extend_from_slice(&theirs.order_by);
        Ok(own)
    }
}

/// The name that a window builds on, and what it adds.
fn split(window: WindowType) -> (Option<Ident>, ResolvedWindow) {
    let mut spec = match window {
        WindowType::WindowSpec(spec) => spec,
        WindowType::NamedWindow(name) => WindowSpec {
            window_name: Some(name),
            partition_by: Vec::new(),
            order_by: Vec::new(),
            window_frame: None,
        },
    };
    let exclusion = take_exclusion(&mut spec);
    (spec.window_name.take(), ResolvedWindow { spec, exclusion })
}
