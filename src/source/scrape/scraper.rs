//! Streaming one target's reply into the parser.

use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use flate2::write::MultiGzDecoder;
use http::header::{ACCEPT, ACCEPT_ENCODING, CONNECTION, CONTENT_ENCODING, CONTENT_TYPE};
use http::{Method, StatusCode};
use tokio::io::{AsyncRead, AsyncReadExt};

use super::{Job, Location, Protocol, Target};
use crate::model::Interest;
use crate::source::Batch;
use crate::source::exposition::{Body, BodyError, Reader};
use crate::source::net::{Endpoint, Failure, Fault, HttpClient};

const MANY_TARGETS: usize = 50;

/// Scrapes one target. Scraping borrows it mutably, so there is never a second one in flight.
pub(crate) struct Scraper {
    location: Location,
    timeout: Duration,
    compression: bool,
    accept: String,
    is_one_of_many: bool,
    client: HttpClient,
    reader: Reader,
}

impl Scraper {
    pub(crate) fn new(job: &Job, target: &Target, client: HttpClient) -> Self {
        Self {
            location: target.location.clone(),
            timeout: job.timeout,
            compression: job.client.compression,
            accept: Protocol::accept_header(&job.protocols),
            is_one_of_many: job.targets.len() > MANY_TARGETS,
            client,
            reader: job.reader_for(target),
        }
    }

    pub(crate) async fn scrape(&mut self, interest: &Arc<Interest>) -> Result<Batch, Failure> {
        match self.location.clone() {
            Location::Http(endpoint) => {
                let wall = UNIX_EPOCH.elapsed().ok().map(|it| it.as_secs_f64());
                let batch = Failure::within(self.timeout, self.fetch(&endpoint, interest)).await?;
                Ok(Batch { wall, ..batch })
            }
            Location::File(path) => {
                self.read(tokio::fs::File::open(path).await.map_err(unreadable)?, interest).await
            }
            Location::Stdin => self.read(tokio::io::stdin(), interest).await,
        }
    }

    async fn fetch(
        &mut self,
        endpoint: &Endpoint,
        interest: &Arc<Interest>,
    ) -> Result<Batch, Failure> {
        let request = self.client.request(Method::GET, endpoint).await?;
        let request = request
            .header(ACCEPT, &self.accept)
            .header(ACCEPT_ENCODING, if self.compression { "gzip" } else { "identity" })
            .header("x-prometheus-scrape-timeout-seconds", self.timeout.as_secs_f64().to_string());
        // An idle connection keeps its read buffer, of up to 400 KiB. Without TLS a new one is cheap.
        let hangs_up = self.is_one_of_many && endpoint.expose().scheme() == "http";
        let request = if hangs_up { request.header(CONNECTION, "close") } else { request };
        let mut response = self.client.send(request).await?;
        if response.status() != StatusCode::OK {
            return Err(Failure::status(response.status()));
        }
        let header = |name| response.headers().get(name).and_then(|it| it.to_str().ok());
        let mut body = self.reader.begin(interest, header(CONTENT_TYPE));
        if header(CONTENT_ENCODING).is_some_and(|encoding| encoding.eq_ignore_ascii_case("gzip")) {
            inflate(&mut response, &mut body).await?;
        } else {
            while let Some(chunk) = response.chunk().await? {
                body.feed(&chunk).map_err(unusable)?;
            }
        }
        body.finish().map_err(unusable)
    }

    async fn read(
        &mut self,
        mut input: impl AsyncRead + Unpin,
        interest: &Arc<Interest>,
    ) -> Result<Batch, Failure> {
        let mut body = self.reader.begin(interest, None);
        let mut buffer = vec![0; 256 * 1024];
        loop {
            match input.read(&mut buffer).await.map_err(unreadable)? {
                0 => return body.finish().map_err(unusable),
                length => body.feed(&buffer[..length]).map_err(unusable)?,
            }
        }
    }
}

async fn inflate(response: &mut reqwest::Response, body: &mut Body<'_>) -> Result<(), Failure> {
    /// Gzip expands at most about a thousandfold, so this much becomes at most a few MiB.
    const STEP_BYTES: usize = 4096;
    let corrupt =
        |error| Failure::new(Fault::Unusable, format!("the gzip body cannot be decoded: {error}"));
    let mut decoder = MultiGzDecoder::new(Vec::new());
    while let Some(chunk) = response.chunk().await? {
        for step in chunk.chunks(STEP_BYTES) {
            decoder.write_all(step).map_err(corrupt)?;
            body.feed(decoder.get_ref()).map_err(unusable)?;
            decoder.get_mut().clear();
            // Or a body that expands without end would leave no pause for the deadline.
            tokio::task::consume_budget().await;
        }
    }
    body.feed(&decoder.finish().map_err(corrupt)?).map_err(unusable)
}

fn unusable(error: BodyError) -> Failure {
    Failure::new(Fault::Unusable, error)
}

fn unreadable(error: std::io::Error) -> Failure {
    Failure::new(Fault::Local, error)
}
