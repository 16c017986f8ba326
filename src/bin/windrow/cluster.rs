//! `windrow worker` and `--workers`.

use std::path::PathBuf;

use clap::Subcommand;

pub use built::{connect, serve};

#[derive(clap::Args)]
pub struct Flags {
    /// Run partitioned windows on these workers, each host:port
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    workers: Vec<String>,

    /// A file that holds the cluster's token [default: the variable WINDROW_TOKEN]
    #[arg(long, value_name = "FILE", global = true)]
    token_file: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum Role {
    /// Run parts of queries for shells that were started with --workers
    Worker {
        /// Where to listen. Any address but loopback needs a token; port 0 takes a free port
        #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7470")]
        listen: String,
    },
}

#[cfg(feature = "distributed")]
mod built {
    use std::num::NonZeroUsize;
    use std::sync::Arc;
    use std::{env, fs};

    use datafusion::common::{Result, config_datafusion_err};
    use datafusion::execution::memory_pool::FairSpillPool;
    use datafusion::execution::runtime_env::RuntimeEnvBuilder;
    use datafusion::prelude::SessionContext;
    use windrow::distributed::{Cluster, Token, Worker};

    use super::{Flags, Role};
    use crate::args::Args;
    use crate::terminal;

    /// Connects the session to the workers, if any were named.
    pub async fn connect(flags: &Flags, context: &SessionContext) -> Result<()> {
        if flags.workers.is_empty() {
            return Ok(());
        }
        let mut cluster = Cluster::new(&flags.workers)?;
        if let Some(token) = token(flags)? {
            cluster = cluster.with_token(token);
        }
        cluster.connect(context).await
    }

    /// Serves until the process is ended.
    pub fn serve(Role::Worker { listen }: &Role, args: &Args) -> Result<()> {
        let mut worker = Worker::new();
        if let Some(token) = token(&args.cluster)? {
            worker = worker.with_token(token);
        }
        if let Some(threads) = args.threads.and_then(|n| NonZeroUsize::new(n.into())) {
            worker = worker.with_threads(threads);
        }
        if let Some(limit) = args.memory_limit {
            let pool = Arc::new(FairSpillPool::new(limit));
            let runtime = RuntimeEnvBuilder::new().with_memory_pool(pool);
            worker = worker.with_runtime_env(runtime.build_arc()?);
        }
        let worker = worker.listen(listen)?;
        terminal::say(&format!("Listening on {}", worker.address()));
        worker.wait()
    }

    /// There is no flag for the token itself: every user of a machine can read its command lines.
    fn token(flags: &Flags) -> Result<Option<Token>> {
        let secret = match &flags.token_file {
            Some(path) => Some(fs::read_to_string(path).map_err(|error| {
                config_datafusion_err!("cannot read the token in '{}': {error}", path.display())
            })?),
            None => env::var_os("WINDROW_TOKEN").map(|text| text.to_string_lossy().into_owned()),
        };
        secret.as_deref().map(Token::new).transpose()
    }
}

#[cfg(not(feature = "distributed"))]
mod built {
    use datafusion::common::{Result, exec_err};
    use datafusion::prelude::SessionContext;

    use super::{Flags, Role};
    use crate::args::Args;

    const ADVICE: &str =
        "this windrow has no cluster support; build it with --features distributed";

    pub async fn connect(flags: &Flags, _: &SessionContext) -> Result<()> {
        if flags.workers.is_empty() && flags.token_file.is_none() {
            return Ok(());
        }
        exec_err!("cannot use workers: {ADVICE}")
    }

    pub fn serve(Role::Worker { listen }: &Role, _: &Args) -> Result<()> {
        exec_err!("cannot start a worker on {listen}: {ADVICE}")
    }
}
