//! Streaming one target's reply into the parser.

use std::io::Write;
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use flate2::write::MultiGzDecoder;
use http::header::{ACCEPT, ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE};
use http::{Method, StatusCode};
use reqwest::{RequestBuilder, Response};
use tokio::io::{AsyncRead, AsyncReadExt};

use super::{Job, Location, Protocol, Target};
use crate::model::Interest;
use crate::source::Batch;
use crate::source::exposition::{Body, BodyError, Reader};
use crate::source::net::{Connection, Endpoint, Failure, Fault, HttpClient, Proxy};

/// Checking lines that no rule reads can cost more than the rest of a scrape. So while a target
/// has no malformed line, only one scrape in this many does that.
const CHECK_PERIOD: u32 = 16;

/// Scrapes one target. Scraping borrows it mutably, so there is never a second one in flight.
pub(crate) struct Scraper {
    location: Location,
    job: Arc<Job>,
    client: HttpClient,
    /// `None` where it takes `client` to reach the target: with TLS, a proxy or a redirect.
    connection: Option<Connection>,
    reader: Reader,
    /// In a row, without a malformed line.
    clean_scrapes: u32,
}

impl Scraper {
    pub(crate) fn new(job: &Arc<Job>, target: &Target, client: HttpClient) -> Self {
        let is_plain =
            matches!(&target.location, Location::Http(it) if it.expose().scheme() == "http");
        Self {
            location: target.location.clone(),
            job: Arc::clone(job),
            client,
            connection: (is_plain && job.client.proxy == Proxy::None).then(Connection::default),
            reader: job.reader_for(target),
            clean_scrapes: 0,
        }
    }

    pub(crate) async fn scrape(&mut self, interest: &Arc<Interest>) -> Result<Batch, Failure> {
        self.reader.check_unread_lines(self.clean_scrapes.is_multiple_of(CHECK_PERIOD));
        let result = self.read_location(interest).await;
        let is_clean = result.as_ref().is_ok_and(|batch| batch.flaws.count() == 0);
        self.clean_scrapes = if is_clean { self.clean_scrapes.wrapping_add(1) } else { 0 };
        result
    }

    async fn read_location(&mut self, interest: &Arc<Interest>) -> Result<Batch, Failure> {
        match self.location.clone() {
            Location::Http(endpoint) => {
                let wall = UNIX_EPOCH.elapsed().ok().map(|it| it.as_secs_f64());
                let batch =
                    Failure::within(self.job.timeout, self.fetch(&endpoint, interest)).await?;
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
        let Self { job, client, connection, reader, .. } = self;
        let request = client.request(Method::GET, endpoint).await?;
        let (http, request) = request
            .header(ACCEPT, Protocol::accept_header(&job.protocols))
            .header(ACCEPT_ENCODING, if job.client.compression { "gzip" } else { "identity" })
            .header("x-prometheus-scrape-timeout-seconds", job.timeout.as_secs_f64().to_string())
            .build_split();
        let request = request?;
        if let Some(own) = connection {
            let (response, mut exchange) = own.send(&request).await?;
            if !(response.status().is_redirection() && job.client.follow_redirects) {
                let batch = exchange.receive(read_reply(response, reader, interest)).await?;
                own.keep(exchange).await;
                return Ok(batch);
            }
            *connection = None;
        }
        let response = client.send(RequestBuilder::from_parts(http, request)).await?;
        read_reply(response, reader, interest).await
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

async fn read_reply(
    mut response: Response,
    reader: &mut Reader,
    interest: &Arc<Interest>,
) -> Result<Batch, Failure> {
    if response.status() != StatusCode::OK {
        return Err(Failure::status(response.status()));
    }
    // Taken out, since they hold on to the buffer that the body could use again.
    let headers = std::mem::take(response.headers_mut());
    let header = |name| headers.get(name).and_then(|it| it.to_str().ok());
    let mut body = reader.begin(interest, header(CONTENT_TYPE));
    let is_compressed = header(CONTENT_ENCODING).is_some_and(|it| it.eq_ignore_ascii_case("gzip"));
    drop(headers);
    if is_compressed {
        inflate(&mut response, &mut body).await?;
    } else {
        while let Some(chunk) = response.chunk().await? {
            body.feed(&chunk).map_err(unusable)?;
        }
    }
    body.finish().map_err(unusable)
}

async fn inflate(response: &mut Response, body: &mut Body<'_>) -> Result<(), Failure> {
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
