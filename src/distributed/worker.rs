//! The worker's side: a server that runs the stages it is sent.

use std::convert::Infallible;
use std::fmt;
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{Result, config_datafusion_err, config_err, exec_datafusion_err};
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion_distributed::{DistributedExt, WorkerQueryContext};
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{Request, Response};
use tonic::codegen::{BoxFuture, Service};
use tonic::server::NamedService;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

use super::access::{Token, VERSION, admit};
use super::channel::Channels;
use super::{Codec, options};
use crate::{Function, SessionStateBuilderExt};

/// A caller that has vanished is given up after twice this time, and its tasks are dropped.
const PATIENCE: Duration = Duration::from_secs(60);

type Setup = dyn Fn(SessionStateBuilder) -> SessionStateBuilder + Send + Sync;

/// A worker that has yet to [listen](Self::listen).
///
/// It reads and writes files for whoever it admits, with all the rights of its process.
#[derive(Clone, Default)]
pub struct Worker {
    token: Option<Token>,
    threads: Option<NonZeroUsize>,
    runtime: Arc<RuntimeEnv>,
    setups: Vec<Arc<Setup>>,
}

impl Worker {
    /// A worker with all of Windrow's functions, no token, and a thread for each core.
    pub fn new() -> Self {
        Self::default()
    }

    /// Admits only calls that carry this token, and sends it to the other workers.
    #[must_use]
    pub fn with_token(mut self, token: Token) -> Self {
        self.token = Some(token);
        self
    }

    /// Runs queries on this many threads.
    #[must_use]
    pub fn with_threads(mut self, threads: NonZeroUsize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Uses this memory pool and these object stores.
    #[must_use]
    pub fn with_runtime_env(mut self, runtime: Arc<RuntimeEnv>) -> Self {
        self.runtime = runtime;
        self
    }

    /// Adds a function written in Rust. Only its name travels with a query.
    #[must_use]
    pub fn with_function(self, function: Function) -> Self {
        self.with_session(move |mut builder| {
            let windows = builder.window_functions().get_or_insert_default();
            windows.push(Arc::new(function.window_udf()));
            let aggregates = builder.aggregate_functions().get_or_insert_default();
            aggregates.extend(function.aggregate_udf().map(Arc::new));
            builder
        })
    }

    /// Changes the session of each task, to add other functions or codecs.
    #[must_use]
    pub fn with_session(
        mut self,
        setup: impl Fn(SessionStateBuilder) -> SessionStateBuilder + Send + Sync + 'static,
    ) -> Self {
        self.setups.push(Arc::new(setup));
        self
    }

    /// Whether it would listen on this address. Nothing is opened.
    ///
    /// # Errors
    ///
    /// If the address is not loopback and there is no token.
    pub fn check_address(&self, address: SocketAddr) -> Result<()> {
        if self.token.is_none() && !address.ip().to_canonical().is_loopback() {
            return config_err!(
                "a worker reads files for whoever can reach it, so it needs a token to listen on \
                 {address}, which is not a loopback address"
            );
        }
        Ok(())
    }

    /// Starts to serve at `host:port`, on threads of its own. Port 0 takes any that is free.
    ///
    /// # Errors
    ///
    /// If [`check_address`](Self::check_address) refuses the address, or it cannot be bound.
    pub fn listen(self, address: &str) -> Result<Listening> {
        let failed = |error| config_datafusion_err!("cannot listen on '{address}': {error}");
        let resolved: Vec<_> = address.to_socket_addrs().map_err(failed)?.collect();
        for &address in &resolved {
            self.check_address(address)?;
        }
        let listener = TcpListener::bind(&resolved[..]).map_err(failed)?;
        listener.set_nonblocking(true)?;
        let (stop, stopped) = oneshot::channel();
        Ok(Listening {
            address: listener.local_addr()?,
            _stop: stop,
            thread: thread::Builder::new()
                .name("windrow-server".to_owned())
                .spawn(move || self.serve(listener, stopped))?,
        })
    }

    /// This thread tends the connections, so pings are answered however busy the others are.
    fn serve(self, listener: TcpListener, stopped: oneshot::Receiver<()>) -> Result<()> {
        let threads = self.threads.or(thread::available_parallelism().ok());
        let threads = threads.map_or(1, usize::from);
        let compute = Builder::new_multi_thread()
            .worker_threads(threads)
            .thread_stack_size(8 << 20)
            .enable_all()
            .build()?;
        let network = Builder::new_current_thread().enable_all().build()?;

        let (token, runtime) = (self.token.clone(), Arc::clone(&self.runtime));
        let channels = Channels::new(token.clone());
        let sessions = move |query| std::future::ready(self.session(query, &channels, threads));
        let engine = datafusion_distributed::Worker::from_session_builder(sessions)
            .with_runtime_env(runtime)
            .with_version(VERSION);
        let gate = Gate {
            inner: engine.into_worker_server(),
            token,
            compute: compute.handle().clone(),
        };
        let outcome = network.block_on(async {
            let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener)?);
            let server = Server::builder()
                .http2_keepalive_interval(Some(PATIENCE))
                .http2_keepalive_timeout(Some(PATIENCE))
                .add_service(gate)
                .serve_with_incoming(incoming.with_nodelay(Some(true)));
            tokio::select! {
                served = server => served.map_err(|error| exec_datafusion_err!("{error}")),
                _ = stopped => Ok(()),
            }
        });
        // Connections go first: a task that is dropped ends its stream as if it were complete.
        drop(network);
        compute.shutdown_background();
        outcome
    }

    fn session(
        &self,
        query: WorkerQueryContext,
        channels: &Channels,
        threads: usize,
    ) -> Result<SessionState> {
        let mut builder = query.builder;
        let config = builder.config().get_or_insert_default().options_mut();
        options::read(&query.headers, config)?;
        config.execution.target_partitions = threads;
        if let MemoryLimit::Finite(limit) = self.runtime.memory_pool.memory_limit() {
            // Each sort sets this much aside up front, and the coordinator says how many there are.
            let reserve = &mut config.execution.sort_spill_reservation_bytes;
            *reserve = (*reserve).min(limit / threads / 16);
        }
        let builder = (self.setups.iter()).fold(builder, |builder, setup| setup(builder));
        Ok(builder
            .with_windrow()
            .with_distributed_user_codec(Codec::default())
            .with_distributed_channel_resolver(channels.clone())
            .build())
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker")
            .field("token", &self.token)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}

/// A worker that is serving. Dropping this stops it, and fails the queries that it had a part in.
#[derive(Debug)]
#[must_use = "the worker stops when this is dropped"]
pub struct Listening {
    address: SocketAddr,
    _stop: oneshot::Sender<()>,
    thread: JoinHandle<Result<()>>,
}

impl Listening {
    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Blocks this thread for as long as the worker serves.
    ///
    /// # Errors
    ///
    /// If the server fails.
    pub fn wait(self) -> Result<()> {
        let outcome = self.thread.join();
        outcome.map_err(|_| exec_datafusion_err!("the worker's server panicked"))?
    }
}

/// Refuses a call before its body is read, or hands it to the threads that run queries.
#[derive(Clone)]
struct Gate<S> {
    inner: S,
    token: Option<Token>,
    compute: Handle,
}

impl<S: NamedService> NamedService for Gate<S> {
    const NAME: &'static str = S::NAME;
}

impl<S> Service<Request<Body>> for Gate<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Error = Infallible>,
    S::Future: Send + 'static,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        if let Err(refusal) = admit(request.headers(), self.token.as_ref()) {
            return Box::pin(std::future::ready(Ok(refusal.into_http())));
        }
        let _compute = self.compute.enter();
        let task = SpawnedTask::spawn(self.inner.call(request));
        Box::pin(async move {
            let joined = task.join().await;
            joined.unwrap_or_else(|error| Ok(Status::internal(error.to_string()).into_http()))
        })
    }
}
