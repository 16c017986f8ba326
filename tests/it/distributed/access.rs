//! Addresses, tokens and versions.

use datafusion_distributed::grpc::DefaultChannelResolver;
use datafusion_distributed::{ChannelResolver, GetWorkerInfoRequest};
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use windrow::distributed::{Cluster, Token, VERSION, Worker};

use super::{Process, assert_has, outcome, shell_on, ticks, windrow};

#[test]
fn only_loopback_needs_no_token() {
    let open = Worker::new();
    let guarded = Worker::new().with_token(Token::new("secret").unwrap());
    for address in [
        "127.0.0.1:1",
        "127.8.8.8:1",
        "[::1]:1",
        "[::ffff:127.0.0.1]:1",
    ] {
        open.check_address(address.parse().unwrap()).unwrap();
    }
    for text in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "[::ffff:192.0.2.1]:1"] {
        let address = text.parse().unwrap();
        let error = open.check_address(address).unwrap_err();
        assert_has(error, &["needs a token", text]);
        guarded.check_address(address).unwrap();
    }
    let help = outcome(windrow().args(["worker", "--help"])).unwrap();
    assert_has(
        help,
        &["[default: 127.0.0.1:", "--token-file", "WINDROW_TOKEN"],
    );
}

#[test]
fn malformed_addresses_and_tokens_are_refused() {
    for address in [
        "",
        "host",
        "host:port",
        ":1",
        "host:70000",
        "https://host:1",
        "a@host:1",
    ] {
        assert_has(Cluster::new([address]).unwrap_err(), &["host:port"]);
    }
    assert_has(Cluster::new(["a:1", "http://a:1"]).unwrap_err(), &["twice"]);
    assert_has(Cluster::new([""; 0]).unwrap_err(), &["at least one"]);
    for secret in ["", " \n", "two\nlines", "é"] {
        assert_has(Token::new(secret).unwrap_err(), &["printable"]);
    }
    let worker = Worker::new().with_token(Token::new("secret").unwrap());
    assert!(!format!("{worker:?}").contains("secret"));
}

#[test]
fn a_token_must_match() {
    let folder = ticks();
    std::fs::write(folder.path().join("token"), "open sesame\n").unwrap();
    let workers = [(); 2].map(|()| Process::start(Some("open sesame")));
    let shell = || {
        let sql = "SELECT count(a) FROM (SELECT count(x) OVER (PARTITION BY symbol ORDER BY t) AS a
                   FROM 'ticks/*.parquet')";
        let mut shell = shell_on(&workers);
        shell.current_dir(&folder).args(["-c", sql]);
        shell
    };
    let by_variable = outcome(shell().env("WINDROW_TOKEN", "open sesame"));
    assert_has(by_variable.unwrap(), &["12000"]);
    assert_has(
        outcome(shell().args(["--token-file", "token"])).unwrap(),
        &["12000"],
    );

    assert_has(
        outcome(&mut shell()).unwrap_err(),
        &["worker 127.0.0.1:", "needs a token"],
    );
    for wrong in ["open sesamE", "open", "open sesame 2"] {
        let error = outcome(shell().env("WINDROW_TOKEN", wrong)).unwrap_err();
        assert!(!error.contains("open"), "{error}");
        assert_has(error, &["worker 127.0.0.1:", "token is wrong"]);
    }
    let error = outcome(shell().args(["--token-file", "absent"])).unwrap_err();
    assert_has(error, &["cannot read the token in 'absent'"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_coordinator_refuses_a_worker_of_another_version() {
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = incoming.local_addr().unwrap().to_string();
    let old = datafusion_distributed::Worker::default().with_version("windrow 0.0.0");
    let server = Server::builder().add_service(old.into_worker_server());
    tokio::spawn(server.serve_with_incoming(incoming));
    let (cluster, ctx) = (Cluster::new([&address]).unwrap(), windrow::context());
    let error = cluster.connect(&ctx).await.unwrap_err();
    assert_has(error, &[&address, "windrow 0.0.0", VERSION]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_worker_refuses_a_coordinator_of_another_version() {
    let worker = Worker::new().listen("127.0.0.1:0").unwrap();
    let url = format!("http://{}", worker.address()).parse().unwrap();
    let stock = DefaultChannelResolver::default();
    let mut client = stock.get_worker_client_for_url(&url).await.unwrap();
    let reply = client.get_worker_info(GetWorkerInfoRequest {}).await;
    assert_has(
        reply.err().unwrap(),
        &[VERSION, "versions must be the same"],
    );
}
