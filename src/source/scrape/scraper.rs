//! Streaming one target's reply into the parser.

use std::sync::Arc;
use std::time::Duration;

use http::header::{ACCEPT, CONTENT_TYPE};
use http::{Method, StatusCode};
use tokio::io::{AsyncRead, AsyncReadExt};

use super::{Job, Location, Target};
use crate::model::Interest;
use crate::source::Batch;
use crate::source::exposition::{BodyError, Reader};
use crate::source::net::{Endpoint, Failure, Fault, HttpClient};

/// Prometheus 3's preferences, so that a rule sees the names that its author sees there.
const ACCEPTED: &str = "application/openmetrics-text;version=1.0.0;escaping=allow-utf-8;q=0.6,\
    application/openmetrics-text;version=0.0.1;q=0.5,\
    text/plain;version=1.0.0;escaping=allow-utf-8;q=0.4,text/plain;version=0.0.4;q=0.3,*/*;q=0.2";

/// Scrapes one target. Scraping borrows it mutably, so there is never a second one in flight.
pub(crate) struct Scraper {
    location: Location,
    timeout: Duration,
    client: HttpClient,
    reader: Reader,
}

impl Scraper {
    pub(crate) fn new(job: &Job, target: &Target, client: HttpClient) -> Self {
        let reader = Reader::new(target.labels.clone(), job.honor_labels, job.limits);
        Self { location: target.location.clone(), timeout: job.timeout, client, reader }
    }

    pub(crate) async fn scrape(&mut self, interest: &Arc<Interest>) -> Result<Batch, Failure> {
        match self.location.clone() {
            Location::Http(endpoint) => {
                let timeout = self.timeout;
                let fetch = tokio::time::timeout(timeout, self.fetch(&endpoint, interest));
                fetch.await.unwrap_or_else(|_| Err(Failure::timeout(timeout)))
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
        let mut response = request
            .header(ACCEPT, ACCEPTED)
            .header("x-prometheus-scrape-timeout-seconds", self.timeout.as_secs_f64().to_string())
            .send()
            .await?;
        if response.status() != StatusCode::OK {
            return Err(Failure::status(response.status()));
        }
        let content_type = response.headers().get(CONTENT_TYPE).and_then(|it| it.to_str().ok());
        let mut body = self.reader.begin(interest, content_type);
        while let Some(chunk) = response.chunk().await? {
            body.feed(&chunk).map_err(unusable)?;
            // A compressed body yields chunks without touching the socket, and so without a pause
            // for the deadline or for other targets.
            tokio::task::consume_budget().await;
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

fn unusable(error: BodyError) -> Failure {
    Failure::new(Fault::Unusable, error)
}

fn unreadable(error: std::io::Error) -> Failure {
    Failure::new(Fault::Local, error)
}
