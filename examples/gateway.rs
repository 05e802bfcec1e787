//! A gateway that is taken out when it is slow itself, and not when its upstreams are.
//!
//! `GET /work?own_ms=A&upstream_ms=B&parallel=N` spends A ms, and then waits on N concurrent
//! downstream calls of B ms. `GET /health` gives the verdict.

use std::error::Error;
use std::net::SocketAddr;
use std::time::Duration;

use axum::extract::Query;
use axum::routing::get;
use axum::{Extension, Router};
use clap::Parser;
use futures_util::future::join_all;
use healthgate::{HealthGate, RequestHandle, Rule};
use serde::Deserialize;
use tokio::net::TcpListener;
use tokio::time::sleep;

#[derive(Parser)]
struct Args {
    /// Where to serve /work and the health routes
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let listener = TcpListener::bind(Args::parse().listen).await?;
    let gate = HealthGate::builder()
        .rule(overhead("overhead-tp99", 99.0))
        .rule(overhead("overhead-tp95", 95.0))
        .mounted_on(listener.local_addr()?)
        .start()?;
    let app = Router::new()
        .route("/work", get(work))
        .layer(gate.layer())
        .fallback_service(gate.service());

    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

/// Overhead is a request's time, less the time that it waited on downstream calls.
fn overhead(name: &str, percentile: f64) -> Rule {
    Rule::percentile(name, "healthgate_request_overhead_seconds", percentile)
        .below(Duration::from_millis(100))
        .window(Duration::from_secs(60))
}

#[derive(Deserialize)]
struct Work {
    own_ms: Option<u64>,
    upstream_ms: Option<u64>,
    parallel: Option<u16>,
}

async fn work(Extension(request): Extension<RequestHandle>, Query(work): Query<Work>) -> String {
    let pause = |millis: Option<u64>| sleep(Duration::from_millis(millis.unwrap_or(0)));
    pause(work.own_ms).await;

    let call_upstream = async |_| {
        // While any such guard lives, the time is not ours. Calls that overlap count once.
        let _call = request.downstream();
        pause(work.upstream_ms).await;
    };
    let calls = join_all((0..work.parallel.unwrap_or(1)).map(call_upstream)).await;
    format!("downstream calls: {}\n", calls.len())
}
