//! `healthgate status`: a running instance's diagnostics, for people.

use std::process::ExitCode;

use http::Method;

use super::outcome::Outcome;
use super::pool_table::MAX_ROWS;
use super::problems::print_error;
use super::remote::Remote;
use super::stdout::print;
use super::{args, table};
use crate::model::Status;

pub(super) async fn run(args: args::Status) -> Outcome {
    let mut remote = Remote::new(&args.url, args.access)?;
    let path = match remote.endpoint.expose().path().trim_end_matches('/') {
        "" => "/health/diagnostics".to_owned(),
        path => format!("{}/diagnostics", path.trim_end_matches("/diagnostics")),
    };
    let names = args.names.iter().map(|name| ("name", name));
    // The table lists only the worst instances, and all of a large pool would be megabytes.
    let max_rows = MAX_ROWS.to_string();
    let limit = (!args.json).then_some(("limit", &max_rows));
    remote.endpoint = remote.endpoint.with_path(&path).with_parameters(names.chain(limit));

    let body = remote.demand(Method::GET).await?;
    let table = table::Table::read(&body).map_err(|_| {
        print_error(
            &format!("{} did not answer with diagnostics", remote.endpoint),
            "name the URL of a healthgate instance",
        )
    })?;
    if let Some(name) = args.names.iter().find(|name| !table.has_row(name)) {
        return Err(print_error(
            &format!("there is no rule or check `{name}`"),
            "leave out --name to see them all",
        ));
    }
    let passes = Status::parse(&table.status).is_some_and(Status::passes);
    print(&if args.json {
        format!("{}\n", String::from_utf8_lossy(&body))
    } else if args.names.is_empty() {
        table.render()
    } else {
        table.without_pool().render()
    });
    Ok(if passes { ExitCode::SUCCESS } else { ExitCode::from(2) })
}
