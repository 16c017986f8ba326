//! Calls to workers: signed, watched for silence, and with the worker's address in every error.

use std::collections::HashMap;
use std::error::Error;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;
use std::{io, iter};

use arrow::array::RecordBatch;
use async_trait::async_trait;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, Metric, MetricValue, MetricsSet,
};
use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use datafusion_distributed::{
    ChannelResolver, CoordinatorToWorkerMsg, ExecuteTaskRequest, GetWorkerInfoRequest,
    GetWorkerInfoResponse, MaybeEncoded, SetPlanRequest, WorkerChannel, WorkerToCoordinatorMsg,
};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tokio::runtime::{Builder, Runtime};
use tonic::body::Body;
use tonic::codegen::Service;
use tonic::codegen::http::{HeaderMap, Request};
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};
use url::{Position, Url};

use super::access::{Token, VERSION, mismatch, sign};
use super::codec::StageExec;
use super::options;
use crate::WindrowExec;
use crate::exec::plan_shape::Plan;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(8);

/// Connections have a thread of their own, so that a long computation is not taken for silence.
static NETWORK: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(1)
        .thread_name("windrow-calls")
        .enable_all()
        .build()
});

/// One connection to each worker, opened when it is needed and again after it is lost.
#[derive(Clone, Debug)]
pub(super) struct Channels {
    token: Option<Token>,
    open: Arc<Mutex<HashMap<Url, Channel>>>,
}

impl Channels {
    pub fn new(token: Option<Token>) -> Self {
        Self {
            token,
            open: Arc::default(),
        }
    }

    /// Makes sure that each worker is up, takes our token and is of our version.
    pub async fn greet(&self, workers: &[Url]) -> Result<()> {
        let greetings = workers.iter().map(|url| async move {
            let mut client = self.client(url)?;
            let info = client.get_worker_info(GetWorkerInfoRequest {}).await?;
            match info.version.as_str() {
                VERSION => Ok(()),
                other => Err(client.peer.error(&mismatch(other, VERSION))),
            }
        });
        futures::future::try_join_all(greetings).await.map(drop)
    }

    fn client(&self, url: &Url) -> Result<Client> {
        let peer = Peer(url[Position::BeforeHost..Position::AfterPort].into());
        let mut open = self.open.lock().unwrap_or_else(PoisonError::into_inner);
        let channel = match open.get(url) {
            Some(channel) => channel.clone(),
            None => {
                let channel = connect(url).map_err(|error| peer.error(&error.to_string()))?;
                open.insert(url.clone(), channel.clone());
                channel
            }
        };
        let signed = Signed(channel, self.token.clone());
        let inner = create_worker_client(BoxCloneSyncChannel::new(signed));
        Ok(Client { inner, peer })
    }
}

fn connect(url: &Url) -> Result<Channel, Box<dyn Error>> {
    let _network = NETWORK.as_ref()?.enter();
    Ok(Endpoint::from_shared(url.to_string())?
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_TIMEOUT)
        // Streams that wait to be read must not use up the window of those that are awaited.
        .initial_connection_window_size(i32::MAX as u32)
        .connect_lazy())
}

#[async_trait]
impl ChannelResolver for Channels {
    async fn get_worker_client_for_url(&self, url: &Url) -> Result<Box<dyn WorkerChannel>> {
        Ok(Box::new(self.client(url)?))
    }
}

#[derive(Clone)]
struct Signed(Channel, Option<Token>);

impl Service<Request<Body>> for Signed {
    type Response = <Channel as Service<Request<Body>>>::Response;
    type Error = tonic::transport::Error;
    type Future = <Channel as Service<Request<Body>>>::Future;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.0.poll_ready(cx)
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        sign(request.headers_mut(), self.1.as_ref());
        self.0.call(request)
    }
}

/// A worker's `host:port`.
#[derive(Clone)]
struct Peer(Arc<str>);

impl Peer {
    const PREFIX: &str = "worker ";

    fn error(&self, text: &str) -> DataFusionError {
        exec_datafusion_err!("{}{}: {text}", Self::PREFIX, self.0)
    }

    /// An error that this worker only passed on keeps the address of the one that it came from.
    fn blame(&self, error: DataFusionError) -> DataFusionError {
        match error.find_root() {
            DataFusionError::Execution(text) if text.starts_with(Self::PREFIX) => error,
            DataFusionError::ResourcesExhausted(text) => {
                DataFusionError::ResourcesExhausted(format!("on worker {}: {text}", self.0))
            }
            DataFusionError::External(cause) => match cause.downcast_ref() {
                Some(status) => self.error(&describe(status)),
                None => self.error(&cause.to_string()),
            },
            root => self.error(&root.message()),
        }
    }

    fn watch<T: 'static>(
        &self,
        stream: BoxStream<'static, Result<T>>,
    ) -> BoxStream<'static, Result<T>> {
        let peer = self.clone();
        stream.map_err(move |error| peer.blame(error)).boxed()
    }

    /// EXPLAIN ANALYZE adds up the metrics of all workers; under this name each keeps its share.
    fn credit(&self, metrics: &mut MetricsSet) {
        let count = Count::new();
        count.add(metrics.output_rows().unwrap_or(0));
        let name = format!("rows_on_{}", self.0).into();
        let value = MetricValue::Count { name, count };
        metrics.push(Arc::new(Metric::new(value, None)));
    }
}

fn describe(status: &Status) -> String {
    if let Code::Unauthenticated | Code::FailedPrecondition = status.code() {
        return format!("refused: {}", status.message());
    }
    let causes = iter::successors(status.source(), |&cause| cause.source());
    let cause = causes.last().map(ToString::to_string);
    format!(
        "the connection failed: {}",
        cause.as_deref().unwrap_or(status.message())
    )
}

struct Client {
    inner: Box<dyn WorkerChannel>,
    peer: Peer,
}

#[async_trait]
impl WorkerChannel for Client {
    async fn coordinator_channel(
        &mut self,
        mut headers: HeaderMap,
        mut request: SetPlanRequest,
        messages: BoxStream<'static, CoordinatorToWorkerMsg>,
        metrics: ExecutionPlanMetricsSet,
        context: &Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<WorkerToCoordinatorMsg>>> {
        options::write(context.session_config().options(), &mut headers)?;
        let mut windows = Vec::new();
        if let MaybeEncoded::Decoded(plan) = &mut request.plan {
            mark_windows(plan, &mut windows);
            *plan = StageExec::closed(Arc::clone(plan), Arc::clone(context));
        }
        let call = self
            .inner
            .coordinator_channel(headers, request, messages, metrics, context);
        let replies = call.await.map_err(|error| self.peer.blame(error))?;
        let peer = self.peer.clone();
        let replies = replies.map_ok(move |mut reply| {
            if let WorkerToCoordinatorMsg::TaskMetrics(task) = &mut reply
                && task.pre_order_plan_metrics.len() == windows.len()
            {
                iter::zip(&mut task.pre_order_plan_metrics, &windows)
                    .filter(|(_, is_window)| **is_window)
                    .for_each(|(metrics, _)| peer.credit(metrics));
            }
            reply
        });
        Ok(self.peer.watch(replies.boxed()))
    }

    async fn execute_task(
        &mut self,
        headers: HeaderMap,
        request: ExecuteTaskRequest,
        metrics: ExecutionPlanMetricsSet,
        context: &Arc<TaskContext>,
    ) -> Result<Vec<BoxStream<'static, Result<RecordBatch>>>> {
        let call = self.inner.execute_task(headers, request, metrics, context);
        let streams = call.await.map_err(|error| self.peer.blame(error))?;
        Ok(streams
            .into_iter()
            .map(|stream| self.peer.watch(stream))
            .collect())
    }

    async fn get_worker_info(
        &mut self,
        request: GetWorkerInfoRequest,
    ) -> Result<GetWorkerInfoResponse> {
        let info = self.inner.get_worker_info(request).await;
        info.map_err(|error| self.peer.blame(error))
    }
}

/// For each node, in the order in which metrics come back, whether it is a window of ours.
fn mark_windows(plan: &Plan, marks: &mut Vec<bool>) {
    marks.push(plan.is::<WindrowExec>());
    for child in plan.children() {
        mark_windows(child, marks);
    }
}
