//! A feed as a table.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};

use arrow::compute::SortOptions;
use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, exec_datafusion_err, exec_err, plan_datafusion_err, plan_err};
use datafusion::datasource::source_as_provider;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, TableType};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};

use super::bytes::POLL;
use super::lines::{FeedPause, FeedText};
use super::reorder::Lateness;
use super::rows::FeedRows;
use super::start::{FeedLayout, wait_for_layout};
use crate::files::cancel::Cancellation;
use crate::files::cells::{ColumnType, InferredColumn, ReadOptions};
use crate::files::conventions::expand_home;
use crate::files::text::{NoteSink, ReadError};

/// The feeds that a session's queries are reading.
#[derive(Default)]
pub struct RunningFeeds {
    running: AtomicUsize,
    /// A feed ends when this changes.
    endings: AtomicUsize,
}

impl RunningFeeds {
    /// Ends each as if its source had closed; returns whether there were any.
    pub fn end_all(&self) -> bool {
        self.endings.fetch_add(1, SeqCst);
        self.running.load(SeqCst) > 0
    }
}

/// Blocks until the feed has given a header and a row.
pub fn open(
    options: ReadOptions,
    feeds: &Arc<RunningFeeds>,
    notes: &NoteSink,
    cancellation: &Cancellation,
) -> Result<Arc<dyn TableProvider>> {
    let name = &options.pattern;
    if options.order_by.is_none() {
        return plan_err!(
            "follow needs the column in whose order rows arrive: follow('{name}', order_by => column)"
        );
    }
    let (text, layout) =
        start(&options, cancellation).map_err(|error| plan_datafusion_err!("'{name}': {error}"))?;
    let field = |(index, column): (usize, &InferredColumn)| {
        column
            .field(options.zone())
            .with_nullable(index != layout.key)
    };
    let schema = Arc::new(Schema::new(Vec::from_iter(
        layout.columns.iter().enumerate().map(field),
    )));
    let key = &layout.columns[layout.key];
    if let ColumnType::Ambiguous { why, .. } = &key.column_type {
        return plan_err!("{why}");
    }
    let lateness =
        Lateness::parse(options.lateness.as_deref(), schema.field(layout.key)).map_err(|why| {
            match &key.note {
                Some(note) => plan_datafusion_err!("{why}: {note}"),
                None => plan_datafusion_err!("{why}"),
            }
        })?;
    layout
        .notes
        .iter()
        .for_each(|note| notes.0(&format!("'{name}': {note}")));
    Ok(Arc::new(FeedTable(Arc::new(Feed {
        unread: Mutex::new(Some(text)),
        layout,
        schema,
        lateness,
        options: Arc::new(options),
        feeds: Arc::clone(feeds),
        notes: notes.clone(),
    }))))
}

pub fn reads_feed(plan: &LogicalPlan) -> Result<bool> {
    plan.exists(|node| {
        Ok(matches!(node, LogicalPlan::TableScan(scan)
            if source_as_provider(&scan.source).is_ok_and(|table| table.is::<FeedTable>())))
    })
}

fn start(
    options: &ReadOptions,
    cancellation: &Cancellation,
) -> Result<(FeedText, FeedLayout), ReadError> {
    let mut text = FeedText::open(options)?;
    let layout = wait_for_layout(&mut text, options, cancellation)?;
    text.take_preamble(layout.offset);
    Ok((text, layout))
}

struct Feed {
    /// The text that was opened to find the layout, until a query takes it.
    unread: Mutex<Option<FeedText>>,
    layout: FeedLayout,
    schema: SchemaRef,
    lateness: Lateness,
    options: Arc<ReadOptions>,
    feeds: Arc<RunningFeeds>,
    notes: NoteSink,
}

impl Feed {
    /// A file can be followed again from its start.
    fn text(&self, is_abandoned: &dyn Fn() -> bool) -> Result<FeedText> {
        let name = &self.options.pattern;
        if let Some(text) = self
            .unread
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
        {
            return Ok(text);
        }
        if !expand_home(name).is_file() {
            return exec_err!("'{name}' is a pipe, and its rows can be followed only once");
        }
        let failed = |error| exec_datafusion_err!("'{name}': {error}");
        let mut text = FeedText::open(&self.options).map_err(failed)?;
        while text.pending.len() < self.layout.offset && !is_abandoned() {
            text.receive(POLL).map_err(failed)?;
            if text.pause != FeedPause::Waiting {
                text.restart();
            }
        }
        text.take_preamble(self.layout.offset.min(text.pending.len()));
        Ok(text)
    }
}

impl fmt::Debug for Feed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "follow('{}')", self.options.pattern)
    }
}

#[derive(Debug)]
struct FeedTable(Arc<Feed>);

#[async_trait]
impl TableProvider for FeedTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.0.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (feed, layout) = (Arc::clone(&self.0), &self.0.layout);
        let projection: Vec<_> = projection
            .cloned()
            .unwrap_or_else(|| (0..layout.columns.len()).collect());
        for column in projection.iter().map(|&index| &layout.columns[index]) {
            if let ColumnType::Ambiguous { why, .. } = &column.column_type {
                return plan_err!("{why}");
            }
            column.note.iter().for_each(|note| feed.notes.0(note));
        }
        let schema = Arc::new(feed.schema.project(&projection)?);
        let order = projection
            .iter()
            .position(|&index| index == layout.key)
            .and_then(|place| {
                let key = Arc::new(Column::new(schema.field(place).name(), place));
                LexOrdering::new([PhysicalSortExpr::new(key, SortOptions::new(false, false))])
            });
        let scan = Arc::new(FeedScan {
            feed,
            projection,
            schema: Arc::clone(&schema),
        });
        Ok(Arc::new(StreamingTableExec::try_new(
            schema,
            vec![scan],
            None,
            order,
            true,
            limit,
        )?))
    }
}

#[derive(Clone, Debug)]
struct FeedScan {
    feed: Arc<Feed>,
    projection: Vec<usize>,
    schema: SchemaRef,
}

impl PartitionStream for FeedScan {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let mut channel = RecordBatchReceiverStream::builder(Arc::clone(&self.schema), 2);
        let (
            sender,
            Self {
                feed,
                projection,
                schema,
            },
        ) = (channel.tx(), self.clone());
        let endings = feed.feeds.endings.load(SeqCst);
        feed.feeds.running.fetch_add(1, SeqCst);
        channel.spawn_blocking(move || {
            let should_end = || sender.is_closed() || feed.feeds.endings.load(SeqCst) != endings;
            let ran = feed.text(&should_end).and_then(|text| {
                let (options, notes) = (Arc::clone(&feed.options), feed.notes.clone());
                let rows = FeedRows::new(
                    text,
                    feed.layout.clone(),
                    (&projection, schema),
                    feed.lateness,
                    options,
                    notes,
                );
                rows.run(&should_end, &|batch| {
                    sender.blocking_send(Ok(batch)).is_ok()
                })
            });
            feed.feeds.running.fetch_sub(1, SeqCst);
            // An error goes through the channel, after a pause in which windows give the results of the rows before it.
            if let Err(error) = ran {
                std::thread::sleep(10 * POLL);
                let _ = sender.blocking_send(Err(error));
            }
            Ok(())
        });
        channel.build()
    }
}
